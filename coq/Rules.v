(** The rules that carry facts along a tree: the laws of each atom, sums of facts, and both inductions. *)

From RadialFlow Require Export Identities.

Definition holds T numbers (c : fact) := forall k, In k (fed_buses T) -> true_at T numbers c k.

Definition at_top : fact := Is Positive Top.
Definition below_top : fact := Is Nonnegative (Neg Top).

Fixpoint at_parent (c : fact) : fact :=
  match c with
  | Is s f => Is s (Parent f) | And c d => And (at_parent c) (at_parent d) | Or c d => Or (at_parent c) (at_parent d)
  | _ => c
  end.

Definition greater_of w f g :=
  all [Is Nonnegative (Sub w f); Is Nonnegative (Sub w g); Or (Is Zero (Sub w f)) (Is Zero (Sub w g))].

(** What the definition of an atom says. *)
Definition laws (w : term) : fact :=
  match w with
  | Top => Or at_top below_top
  | Sum Below f => Is Zero (Sub (Sub w f) (Sum Children w))
  | Sum Above f => all [Is Zero (Sub (Sub w f) (Parent w)); Or below_top (And (Is Zero (Sub w f)) (Is Zero (Parent w)))]
  | Binary Norm f g => And (And (Is Nonnegative w) (Is Zero (Sub (Sub (Mul w w) (Mul f f)) (Mul g g))))
                           (match order f (Num 0) with Eq => greater_of w g (Neg g) | _ => Yes end)
  | Binary Greater f g => greater_of w f g
  | Unary Inverse f => Or (Is Zero f) (Is Zero (Sub (Mul w f) (Num 1)))
  | Unary Root f => Or (Is Positive (Neg f)) (And (Is Nonnegative w) (Is Zero (Sub (Mul w w) f)))
  | _ => Yes
  end.

(** An equation or a weak inequality, which can be summed. *)
Inductive summand := Vanishes (f : term) | Adds (f : term).
Definition of_each m := match m with Vanishes f => Is Zero f | Adds f => Is Nonnegative f end.
Definition of_sum s m := match m with Vanishes f => Is Zero (Sum s f) | Adds f => Is Nonnegative (Sum s f) end.

Inductive step :=
  | Deduce (claims : list (fact * argument))
  | Upward (summands : list summand) (claims : list (fact * argument))
  | Downward (claims : list (fact * argument))
  | Unfold (atom : term)
  | ToParent (c : fact)
  | ToChildren (m : summand)
  | ToFeeders (m : summand).

(** A sum of nonnegative terms is also at least each of them. *)
Definition learned (s : step) : fact :=
  match s with
  | Deduce claims | Upward _ claims | Downward claims => all (map fst claims)
  | Unfold w => laws w
  | ToParent c => Or at_top (at_parent c)
  | ToChildren m => And (of_sum Children m)
      match m with Adds f => Or at_top (Is Nonnegative (Sub (Parent (Sum Children f)) f)) | _ => Yes end
  | ToFeeders m => And (of_sum Feeders m)
      match m with Adds f => Or below_top (Is Nonnegative (Sub (Sum Feeders f) f)) | _ => Yes end
  end.

(** What an induction assumes at each bus. Once it is complete, that is true everywhere. *)
Definition inherited (s : step) : fact :=
  match s with
  | Upward summands _ => all (map (of_sum Children) summands)
  | Downward claims => all (map (fun c => Or at_top (at_parent c)) (map fst claims))
  | _ => Yes
  end.

Definition allowed (known : knowledge) (s : step) :=
  match s with
  | Deduce claims | Downward claims => argued (learn (inherited s) known) claims
  | Upward summands claims => argued (learn (inherited s) known) claims
      && knows (learn (learned s) []) (all (map (fun m => Or at_top (of_each m)) summands))
  | Unfold _ => true
  | ToParent c => knows known c
  | ToChildren m => knows known (Or at_top (of_each m))
  | ToFeeders m => knows known (Or below_top (of_each m))
  end.

Definition gained s := And (learned s) (inherited s).

Fixpoint all_allowed known steps :=
  match steps with [] => true | s :: rest => allowed known s && all_allowed (learn (gained s) known) rest end.

(** * The buses of one tree *)

Section Buses.
  Context (T : tree string).

  Lemma fed_in_tree k : In k (fed_buses T) -> In k (buses [T]).
  Proof. now intros []%in_fed_buses. Qed.

  Lemma slack_in_tree : In (Slack T) (buses [T]).
  Proof. now left. Qed.

  Lemma child_fed k c : In k (buses [T]) -> In c (children_of k) -> In c (fed_buses T).
  Proof. intros. apply in_fed_buses. eauto using child_in_buses, child_is_fed. Qed.

  (** A bus is a child of the slack, or of a bus that is fed. *)
  Lemma fed_cases k : In k (fed_buses T) -> exists j t, k = Fed j t /\ In k (children_of j) /\
    (j = Slack T \/ In j (fed_buses T) /\ exists i s, j = Fed i s).
  Proof.
    intros [here fed]%in_fed_buses. destruct k as [|j t]; [easy|]. apply fed_in_buses in here as [above among].
    exists j, t. split; [easy|]. split; [apply in_children; eauto|]. destruct j as [s | i s].
    - left. now apply slack_in_buses in above as [-> | []].
    - right. split; [now apply in_fed_buses | eauto].
  Qed.
End Buses.

Lemma sum_below (f : number) k : sum f (buses_below k) =
  match k with Slack _ => 0 | _ => f k end + sum (fun c => sum f (buses_below c)) (children_of k).
Proof.
  rewrite (sum_ext _ (fun c => sum f (family c)) (children_of k))
    by (intros c (t & <- & _)%in_children; cbn [buses_below]; now rewrite hanging_family).
  rewrite <- sum_flat_map. destruct k; cbn [buses_below]; [rewrite fed_buses_unfold; ring|].
  now rewrite hanging_family, family_unfold.
Qed.

(** * The rules are sound *)

Section Soundness.
  Context (T : tree string) (numbers : list number).
  Notation val := (value T numbers).
  Notation true_at := (true_at T numbers).
  Notation holds := (holds T numbers).

  Ltac in_reals := unfold Identities.true_at in *; simpl in *; rewrite ?Q2R_0, ?Q2R_1 in *.

  Lemma at_parent_true c k : true_at (at_parent c) k <-> true_at c (parent k).
  Proof. unfold Identities.true_at. induction c; simpl; tauto. Qed.

  Lemma laws_hold w : holds (laws w).
  Proof.
    intros k (j & t & -> & _)%fed_cases. set (k := Fed j t).
    destruct w as [| | | | |[] f|[] f|[] f g]; try exact I.
    - destruct j; in_reals; lra.
    - pose proof (sum_below (val f) k). unfold Identities.true_at. cbn [laws truth has_sign value apply_binary buses_in].
      change (match k with Slack _ => 0 | _ => val f k end) with (val f k) in H. lra.
    - subst k. destruct j; in_reals; lra.
    - in_reals. destruct (Req_dec (val f k) 0); [now left | right; now field].
    - in_reals. destruct (Rlt_le_dec (val f k) 0); [lra | right]. rewrite sqrt_sqrt by assumption. split; [apply sqrt_pos | ring].
    - pose proof (sqrt_pos (val f k * val f k + val g k * val g k)) as sign.
      pose proof (sqrt_sqrt (val f k * val f k + val g k * val g k) ltac:(nra)) as square.
      split; [in_reals; lra|]. destruct (order f (Num 0)) eqn:E; try exact I. apply order_equal in E as ->.
      in_reals. set (n := sqrt _) in *. destruct (Rmult_integral (n - val g k) (n + val g k)); lra.
    - in_reals. unfold Rmax. destruct (Rle_dec _ _); lra.
  Qed.

  Lemma summed s m k : (forall c, In c (buses_in T s k) -> true_at (of_each m) c) -> true_at (of_sum s m) k.
  Proof.
    destruct m; intros H; [|now apply sum_nonneg]. transitivity (sum (fun _ => 0) (buses_in T s k)); [|apply sum_zero].
    now apply sum_ext.
  Qed.

  Lemma child_not_top c j k : In j (fed_buses T) -> In k (children_of j) -> true_at (Or at_top c) k -> true_at c k.
  Proof. intros (i & s & -> & _)%fed_cases (t & <- & _)%in_children [H | H]; [in_reals; lra | exact H]. Qed.

  Lemma feeder_is_top c k : In k (children_of (Slack T)) -> true_at (Or below_top c) k -> true_at c k.
  Proof. intros (t & <- & _)%in_children [H | H]; [in_reals; lra | exact H]. Qed.

  Lemma from_parent c k : In k (fed_buses T) -> (In (parent k) (fed_buses T) -> true_at c (parent k)) ->
    true_at (Or at_top (at_parent c)) k.
  Proof.
    intros (j & t & -> & _ & [-> | [above _]])%fed_cases H; [left; in_reals; lra | right]. now apply at_parent_true, H.
  Qed.

  Definition known_everywhere known := forall k, In k (fed_buses T) -> is_known T numbers k known.

  Lemma step_sound known s : known_everywhere known -> allowed known s = true -> holds (gained s).
  Proof.
    intros K H.
    assert (needed : forall c, knows known c = true -> holds c) by (intros c Hc k here; eapply knows_true; eauto).
    assert (closing : forall claims k, argued (learn (inherited s) known) claims = true -> In k (fed_buses T) ->
                      true_at (inherited s) k -> true_at (And (all (map fst claims)) (inherited s)) k).
    { intros claims k checked here assumed. split; [|exact assumed]. apply (argued_true _ _ _ _ _ checked), learn_true; auto. }
    destruct s as [claims | summands claims | claims | w | c | m | m]; cbn [allowed] in H.
    - intros k here. now apply closing.
    - apply andb_prop in H as [checked summable]. intros k. induction k as [k IH] using upward. intros here.
      apply closing; try assumption. apply all_true. intros ? (m & <- & listed)%in_map_iff. apply summed. intros c child.
      destruct (IH c child) as [claimed _]; [eauto using child_fed, fed_in_tree|].
      apply (child_not_top _ k c here child). apply (knows_true T numbers c) in summable; [|apply learn_true; [exact claimed | constructor]].
      apply (proj1 (all_true _ _ _ _) summable), in_map_iff. eauto.
    - intros k. induction k as [t | j IH t]; intros here; [now apply in_fed_buses in here|].
      apply closing; try assumption. apply all_true. intros ? (c & <- & listed)%in_map_iff.
      apply from_parent; [exact here|]. intros [claimed _]%IH. exact (proj1 (all_true _ _ _ _) claimed c listed).
    - intros k here. split; [now apply laws_hold | exact I].
    - intros k here. split; [|exact I]. apply from_parent; [exact here | now apply needed].
    - apply needed in H. assert (each : forall j c, In j (fed_buses T) -> In c (children_of j) -> true_at (of_each m) c).
      { intros j c above child. apply (child_not_top _ j c above child), H. eauto using child_fed, fed_in_tree. }
      intros k here. split; [split | exact I]; [apply summed; intros c; now apply each|]. destruct m as [|f]; [exact I|].
      apply fed_cases in here as (j & t & -> & child & [-> | [above _]]); [left; in_reals; lra | right].
      pose proof (term_le_sum (val f) _ _ (fun c => each j c above) child). in_reals. lra.
    - apply needed in H. assert (each : forall c, In c (children_of (Slack T)) -> true_at (of_each m) c).
      { intros c child. apply (feeder_is_top _ c child), H. eauto using child_fed, slack_in_tree. }
      intros k here. split; [split | exact I]; [now apply summed|]. destruct m as [|f]; [exact I|].
      apply fed_cases in here as (j & t & -> & child & [-> | (_ & i & s & ->)]); [right | left; in_reals; lra].
      pose proof (term_le_sum (val f) _ _ each child). in_reals. lra.
  Qed.

  (** * What an exported proof calls *)

  Lemma starting c : holds c -> known_everywhere (learn c []).
  Proof. intros H k here. apply learn_true; [now apply H | constructor]. Qed.

  Theorem by_steps {c} steps : holds c -> all_allowed (learn c []) steps = true -> holds (And (all (map gained steps)) c).
  Proof.
    intros H checked k here. split; [|now apply H]. apply starting in H. revert H checked. generalize (learn c []).
    induction steps as [|s steps IH]; [easy|]. intros known K [first rest]%andb_prop.
    apply (step_sound _ _ K) in first. split; [now apply first|]. refine (IH _ _ rest). intros j fed. apply learn_true; auto.
  Qed.

  Theorem recall {c} d : holds c -> knows (learn c []) d = true -> holds d.
  Proof. intros H checked k here. exact (knows_true _ _ _ _ _ (starting c H k here) checked). Qed.

  Theorem also {c} d : holds c -> holds d -> holds (And d c).
  Proof. intros H G k here. split; [now apply G | now apply H]. Qed.

  Theorem nothing_yet : holds Yes.
  Proof. easy. Qed.
End Soundness.

(** The check runs once, when the proof is closed by Qed. So does the comparison of two forms of a fact. *)
Notation computed := (ltac:(vm_cast_no_check (eq_refl true))) (only parsing).
Notation "'restated' H" := (ltac:(exact_no_check H)) (at level 10, only parsing).
