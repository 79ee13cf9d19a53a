(** New numbers in a proof: any numbers, or those that a recursion along the tree defines. *)

From RadialFlow Require Export Rules.

(** Whether a term reads only the first n numbers. *)
Fixpoint reads_first n e :=
  match e with
  | Num _ | Top => true | Var i | Const i => (N.to_nat i <? n)%nat
  | Parent a | Sum _ a | Unary _ a => reads_first n a | Binary _ a b => reads_first n a && reads_first n b
  end.

Fixpoint fact_reads_first n (c : fact) :=
  match c with Is _ f => reads_first n f | And c d | Or c d => fact_reads_first n c && fact_reads_first n d | _ => true end.

Lemma old_variable numbers more i : (N.to_nat i <? length numbers)%nat = true ->
  variable (numbers ++ more) i = variable numbers i.
Proof. intros H%Nat.ltb_lt. now apply app_nth1. Qed.

Lemma old_value T numbers more e : reads_first (length numbers) e = true ->
  forall k, value T (numbers ++ more) e k = value T numbers e k.
Proof.
  induction e; simpl; intros H k; rewrite ?old_variable, ?IHe by exact H; try easy.
  - apply sum_ext; auto.
  - apply andb_prop in H as []. f_equal; auto.
Qed.

Theorem with_numbers {T numbers c} more : holds T numbers c -> fact_reads_first (length numbers) c = true ->
  holds T (numbers ++ more) c.
Proof.
  intros H old k here. specialize (H k here). unfold true_at in *.
  induction c; simpl in *; try easy; try (apply andb_prop in old; tauto). now rewrite old_value.
Qed.

(** * A system of equations has a solution, if each unknown depends only on those of a lower rank *)

Lemma ranked_solution {I} (rank : I -> nat) (F : (I -> R) -> I -> R) :
  (forall w y i, (forall j, (rank j < rank i)%nat -> w j = y j) -> F w i = F y i) -> exists w, forall i, w i = F w i.
Proof.
  intros depends. set (iterate n := Nat.iter n F (fun _ => 0)).
  assert (settled : forall n m i, (rank i < n)%nat -> (rank i < m)%nat -> iterate n i = iterate m i).
  { induction n; intros [|m] i Hn Hm; try lia. apply depends. intros j Hj. apply IHn; lia. }
  exists (fun i => iterate (S (rank i)) i). intros i. apply depends. intros j Hj. apply settled; lia.
Qed.

(** * Recursion from the leaves up, or from the slack down *)

(** A new number's value at a bus that is fed, and at the slack. *)
Inductive equation := Equation (body start : term).

Section Recursion.
  Context (T : tree string) (numbers : list number) (up : bool) (equations : list equation).
  Let old := length numbers.
  Let count := length equations.

  (** At its own bus, a term reads the first n numbers. It reads all only through children, or only through parent. *)
  Fixpoint guarded n e :=
    match e with
    | Var i => (N.to_nat i <? n)%nat
    | Unary _ a => guarded n a
    | Binary _ a b => guarded n a && guarded n b
    | Parent a => if up then reads_first old e else guarded (old + count)%nat a
    | Sum Children a => if up then guarded (old + count)%nat a else reads_first old e
    | _ => reads_first old e
    end.

  Definition body_of i := let (body, _) := nth i equations (Equation (Num 0) (Num 0)) in body.
  Definition start_of i := let (_, start) := nth i equations (Equation (Num 0) (Num 0)) in start.

  Definition well_ordered :=
    forallb (fun i => guarded (old + i) (body_of i) && reads_first old (start_of i) && is_constant (start_of i)) (seq 0 count).

  Definition defining := all (map (fun i => let w := Var (N.of_nat (old + i)) in
    And (Is Zero (Sub w (body_of i))) (Or below_top (Is Zero (Sub (Parent w) (start_of i))))) (seq 0 count)).

  Definition extended (w : nat -> number) := numbers ++ map w (seq 0 count).

  Lemma new_variable w i : (i < count)%nat -> nth (old + i) (extended w) (fun _ => 0) = w i.
  Proof.
    intros H. unfold extended, old. rewrite app_nth2_plus, (nth_indep _ _ (w O)), map_nth, seq_nth; rewrite ?map_length, ?seq_length; easy.
  Qed.

  Definition level (k : place) := length (if up then family k else buses_above k).

  Lemma child_is_smaller (k c : place) : In c (children_of k) -> (length (family c) < length (family k))%nat.
  Proof.
    rewrite (family_unfold k). intros (before & after & ->)%in_split. rewrite flat_map_app. cbn [flat_map length].
    rewrite !app_length. lia.
  Qed.

  Lemma guarded_value w y e : forall n k, (n <= count)%nat -> guarded (old + n) e = true -> is_fed k \/ n = count ->
    (forall i j, (i < count)%nat -> (level j < level k)%nat \/ j = k /\ (i < n)%nat -> w i j = y i j) ->
    value T (extended w) e k = value T (extended y) e k.
  Proof.
    assert (unread : forall f k, reads_first old f = true -> value T (extended w) f k = value T (extended y) f k)
      by (intros; unfold extended; now rewrite !old_value).
    induction e as [q|i|i| |a IH|s a IH|op a IH|op a IHa b IHb]; intros n k few H fed agree; try now apply unread.
    - destruct (Nat.ltb_spec (N.to_nat i) old) as [small | large]; [now apply unread, Nat.ltb_lt|].
      apply Nat.ltb_lt in H. cbn [value]. unfold variable. replace (N.to_nat i) with (old + (N.to_nat i - old))%nat by lia.
      rewrite !new_variable by lia. apply agree; [lia | right; split; [easy | lia]].
    - cbn [guarded] in H. unfold level in *. destruct up; [now apply unread|].
      apply (IH count); auto. intros i j Hi lower. apply agree; [exact Hi|]. destruct k; simpl in *.
      + destruct fed as [[] | ->]. exact lower.
      + left. destruct lower as [|[-> _]]; lia.
    - destruct s; try now apply unread. cbn [guarded] in H. unfold level in *. destruct up; [|now apply unread].
      apply sum_ext. intros c child%child_is_smaller. apply (IH count); auto.
      intros i j Hi lower. apply agree; [exact Hi|]. left. destruct lower as [|[-> _]]; lia.
    - cbn [value]. f_equal. eauto.
    - apply andb_prop in H as []. cbn [value]. f_equal; eauto.
  Qed.

  Theorem by_recursion : well_ordered = true -> exists w, holds T (extended w) defining.
  Proof.
    intros ordered. unfold well_ordered in ordered. rewrite forallb_forall in ordered.
    setoid_rewrite in_seq in ordered. do 2 setoid_rewrite andb_true_iff in ordered.
    destruct (ranked_solution (fun '(i, k) => level k * count + i)%nat (fun w '(i, k) =>
      if (i <? count)%nat then
        match k with
        | Slack _ => value T numbers (start_of i) k
        | Fed _ _ => value T (extended (fun i k => w (i, k))) (body_of i) k
        end else 0)) as [w solves].
    - intros w y [i k] agree. destruct (Nat.ltb_spec i count); [|easy]. destruct k as [|j t]; [easy|].
      apply (guarded_value _ _ _ i); [lia | apply ordered; lia | now left|].
      intros m c Hm [lower | [-> earlier]]; apply agree; nia.
    - exists (fun i k => w (i, k)). intros k (j & t & -> & _)%fed_cases. apply all_true.
      intros ? (i & <- & [_ Hi]%in_seq)%in_map_iff. destruct (ordered i) as [[_ unread] constant]; [lia|].
      pose proof (fun k => solves (i, k)) as solved. cbv beta iota in solved. rewrite (proj2 (Nat.ltb_lt i count) Hi) in solved.
      unfold true_at. cbn [truth has_sign value apply_binary parent below_top Neg]. unfold variable.
      rewrite Nnat.Nat2N.id, new_variable, Q2R_0 by exact Hi. split; [rewrite solved; ring|].
      destruct j; [right | left; lra]. rewrite solved. unfold extended. rewrite old_value by exact unread.
      rewrite (constant_value _ _ _ (Slack _) (Slack T) constant), (constant_value _ _ _ (Fed _ _) (Slack T) constant). ring.
  Qed.
End Recursion.
