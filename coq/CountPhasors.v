(** The solutions of a tree in phasors are one to one with the states of CountCircuit.v. *)

From RadialFlow Require Import Margins.
From RadialFlow Require Export BranchFlow CountCircuit.

(** * A quantity on the buses, as a forest *)

Fixpoint forest_map {A B} (g : A -> B) (f : forest A) :=
  match f with Nil => Nil | Cons a f1 f2 => Cons (g a) (forest_map g f1) (forest_map g f2) end.
Fixpoint entries {A} (f : forest A) := match f with Nil => [] | Cons a f1 f2 => a :: entries f1 ++ entries f2 end.
Definition shape {A} (f : forest A) := forest_map (fun _ => tt) f.

Section Forests.
  Context {A B : Type} (g : bus A -> B).

  Fixpoint hung (j : bus A) (t : tree A) (rest : forest B) :=
    match t with Node _ ts => Cons (g (Fed j t)) (fold_right (hung (Fed j t)) Nil ts) rest end.
  Definition below k := fold_right (hung k) Nil (subtrees (subtree k)).
  Definition lines := fold_right (fun c rest => Cons (g c) (below c) rest) Nil.

  Lemma below_unfold k : below k = lines (children_of k).
  Proof.
    unfold below, children_of. destruct (subtree k) as [a ts]; simpl.
    induction ts as [|[c us] ts IH]; [reflexivity|]. cbn [map lines fold_right]. now rewrite IH.
  Qed.
End Forests.

Lemma map_below {A B D} (g : bus A -> B) (h : B -> D) k : forest_map h (below g k) = below (fun c => h (g c)) k.
Proof.
  induction k as [k IH] using upward. rewrite !below_unfold.
  induction (children_of k) as [|c cs IHcs]; simpl; [|rewrite IH, IHcs]; auto with datatypes.
Qed.

Lemma same_lines {A B} (g h : bus A -> B) cs :
  lines g cs = lines h cs <-> forall c, In c cs -> g c = h c /\ below g c = below h c.
Proof.
  induction cs as [|c cs IH]; simpl; [tauto|]. split.
  - intros [= ? ? ?] d [<- | ?]; [auto | now apply IH].
  - intros H. f_equal; [apply H; now left .. | apply IH; auto].
Qed.

Lemma same_below {A B} (g h : bus A -> B) n : (forall k, In k (buses n) -> is_fed k -> g k = h k) ->
  forall k, In k (buses n) -> below g k = below h k.
Proof.
  intros same. induction k as [k IH] using upward. intros here. rewrite !below_unfold. apply same_lines.
  intros c child. pose proof (child_in_buses _ _ _ here child). eauto using child_is_fed.
Qed.

(** From the slack down: what passes from a bus to its children holds everywhere. *)
Lemma downward {A} (t : tree A) (P : bus A -> Prop) : P (Slack t) ->
  (forall k c, In c (children_of k) -> P k -> P c) -> forall k, In k (buses [t]) -> P k.
Proof.
  intros top step. induction k as [s | j IH s].
  - now intros [<- | []]%slack_in_buses.
  - intros [above among]%fed_in_buses. apply (step j); [apply in_children|]; eauto.
Qed.

Lemma map_ext_entries {A B} (g h : A -> B) f : (forall a, In a (entries f) -> g a = h a) -> forest_map g f = forest_map h f.
Proof. induction f; simpl; intros; f_equal; auto 6 with datatypes. Qed.

(** Where all names differ, every state is a function of the name. *)
Lemma by_name (names : forest string) : forall state : forest R,
  NoDup (entries names) -> shape names = shape state -> exists g, forest_map g names = state.
Proof.
  induction names as [|a n1 IH1 n2 IH2]; intros [|v s1 s2] distinct same; try discriminate; [now exists (fun _ => 0)|].
  injection same as same1 same2. cbn [entries] in distinct. apply NoDup_cons_iff in distinct as [new distinct].
  assert (NoDup (entries n1) /\ NoDup (entries n2) /\ forall c, In c (entries n1) -> ~ In c (entries n2)) as (? & ? & apart).
  { revert distinct. clear. induction (entries n1) as [|c l IH]; cbn [app In]; [intros; split; [constructor | tauto]|].
    rewrite !NoDup_cons_iff, in_app_iff. intros [? (? & ? & ?)%IH]. repeat split; try tauto. intros d [<- | ?]; auto. }
  destruct (IH1 s1) as (g1 & <-), (IH2 s2) as (g2 & <-); try assumption. rewrite in_app_iff in new.
  exists (fun c => if string_dec c a then v else if in_dec string_dec c (entries n1) then g1 c else g2 c). simpl.
  f_equal; [now destruct (string_dec a a) | ..]; apply map_ext_entries; intros c ?;
    destruct (string_dec c a) as [-> | _]; try tauto; destruct (in_dec _ _ _) as [?%apart | ?]; tauto.
Qed.

Lemma solves_shape f : forall state v, solves f state v -> shape f = shape state.
Proof. unfold shape. induction f; intros [|] ?; simpl; try tauto. intros (_ & ? & ?). f_equal; eauto. Qed.

(** * The equations in v and y are the branch flow equations *)

Section Tree.
  Context (evidence : list (string * list Z)) (t : tree (part Q)).
  Hypothesis taps : taps_nonzero real_data [t].
  Hypothesis only_pq : forall k, In k (buses [t]) -> is_fed k -> held (real_data k) = None.

  Definition branch_at (k : bus (part Q)) :=
    let n := normal_of (subtree k) in
    Branch (n_p n) (n_q n) (n_g n) (n_b n) (n_r n) (n_x n) (1 / n_ratio2 n) (listed [] evidence (subtree k)).

  Lemma branch_data k : own_demand (branch_at k) = complex (bus_p real_data k) (- bus_q real_data k)
    /\ own_shunt (branch_at k) = complex (bus_g real_data k) (bus_b real_data k)
    /\ series (branch_at k) = complex (line_r real_data k) (line_x real_data k) /\ gain (branch_at k) = / ratio2 real_data k.
  Proof.
    destruct (real_normal k) as (-> & -> & -> & -> & -> & -> & ->). unfold own_demand, gain. cbn [branch_at b_p b_q b_gain].
    rewrite Qreals.Q2R_opp, Q2R_quotient, RMicromega.Q2R_1. repeat split. apply Rmult_1_l.
  Qed.
  Opaque branch_at.

  Lemma ratio_positive k : In k (buses [t]) -> is_fed k -> 0 < ratio2 real_data k.
  Proof. intros here fed. apply Rdiv_lt_0_compat; now apply taps. Qed.

  Definition admittance v k := drawn (branch_at k) (v k) (total (below branch_at k) (below v k)).
  Definition holds_at v k := line_holds (branch_at k) (v k) (admittance v k) (v (parent k)).

  Lemma solves_children v k : solves (below branch_at k) (below v k) (v k) <->
    forall c, In c (children_of k) -> holds_at v c /\ solves (below branch_at c) (below v c) (v c).
  Proof.
    rewrite !below_unfold, <- Forall_forall. pose proof (parent_of_child k) as parents.
    induction (children_of k) as [|c cs IH]; [simpl; split; auto|].
    rewrite Forall_cons_iff, <- IH by auto with datatypes. unfold holds_at. rewrite (parents c) by now left.
    cbn [lines fold_right solves]. unfold admittance. tauto.
  Qed.

  Lemma solves_everywhere v : solves (below branch_at (Slack t)) (below v (Slack t)) (v (Slack t)) <->
    forall k, In k (buses [t]) -> is_fed k -> holds_at v k.
  Proof.
    split; intros H.
    - intros k here. apply (downward t (fun k => (is_fed k -> holds_at v k) /\ solves (below branch_at k) (below v k) (v k)));
        [now split | | assumption]. intros j c child [_ K]. destruct (proj1 (solves_children v j) K c child). auto.
    - assert (here : In (Slack t) (buses [t])) by now left. revert here. generalize (Slack t).
      intros k. induction k as [k IH] using upward. intros here. apply solves_children.
      intros c child. pose proof (child_in_buses _ _ _ here child). eauto using child_is_fed.
  Qed.

  (** One line, where its bus draws the power P + iQ. *)
  Lemma line_in_powers k u P Q ell : 0 < ratio2 real_data k -> 0 < u -> P * P + Q * Q = u * ell ->
    let r := line_r real_data k in let x := line_x real_data k in let y := complex (P / u) (- Q / u) in
    let above := ratio2 real_data k * (u + 2 * (r * P + x * Q) + (r * r + x * x) * ell) in
    (divisor (branch_at k) y <> real 0 <-> 0 < above) /\
    (0 < above -> parent_value (branch_at k) (/ u) y = / above /\
                  line_takes (branch_at k) y = complex ((P + r * ell) / above) (- (Q + x * ell) / above)).
  Proof.
    intros ratio positive cone r x y above. destruct (branch_data k) as (_ & _ & z & g). fold r x in z.
    assert (ell = (P * P + Q * Q) / u) as current by (rewrite cone; field; lra).
    assert (size : abs2 (divisor (branch_at k) y) = above / (ratio2 real_data k * u)).
    { unfold divisor, above. rewrite z, current. unfold abs2; simpl. field; lra. }
    assert (0 < / (ratio2 real_data k * u)) by (apply Rinv_0_lt_compat; nra). clearbody above.
    assert (sign : divisor (branch_at k) y <> real 0 <-> 0 < above) by (rewrite abs2_pos, size; unfold Rdiv; split; nra).
    split; [exact sign|]. intros ?. unfold parent_value, line_takes. rewrite abs2_inverse by tauto.
    unfold Cinv. rewrite size, g. split; [field; lra|]. unfold divisor. rewrite z, current. apply complex_eq; simpl; field; lra.
  Qed.

  (** Kirchhoff's law in admittances is the two balances of power, divided by u. *)
  Lemma admittance_in_powers v k u (Ps Qs : bus (part Q) -> R) : v k = / u -> 0 < u ->
    (forall c, In c (children_of k) -> line_takes (branch_at c) (admittance v c) = complex (Ps c / u) (- Qs c / u)) ->
    admittance v k = complex ((bus_p real_data k + bus_g real_data k * u + sum Ps (children_of k)) / u)
                             (- (bus_q real_data k - bus_b real_data k * u + sum Qs (children_of k)) / u).
  Proof.
    intros value positive taken. unfold admittance, drawn. destruct (branch_data k) as (-> & -> & _). rewrite !below_unfold.
    replace (total _ _) with (complex (sum Ps (children_of k) / u) (- sum Qs (children_of k) / u)).
    - rewrite value. apply complex_eq; simpl; field; lra.
    - induction (children_of k) as [|c cs IH]; [apply complex_eq; simpl; lra|]. cbn [lines fold_right total].
      fold (admittance v c) (lines v cs) (lines branch_at cs). rewrite taken, <- IH by auto with datatypes.
      apply complex_eq; simpl; lra.
  Qed.

  Lemma of_branch_flow u P Q ell : branch_flow real_data u P Q ell [t] -> let v k := / u k in
    forall k, In k (buses [t]) -> is_fed k -> admittance v k = complex (P k / u k) (- Q k / u k) /\ holds_at v k /\
      line_takes (branch_at k) (admittance v k) = complex ((P k + line_r real_data k * ell k) / u (parent k))
                                                          (- (Q k + line_x real_data k * ell k) / u (parent k)).
  Proof.
    intros equations v. induction k as [k IH] using upward. intros here fed.
    destruct (equations k here) as [positive laws], (equations _ (parent_in_buses _ _ here)) as [above _].
    rewrite (only_pq k here fed) in laws. destruct k as [|j s]; [easy|]. destruct laws as (drop & cone & active & reactive).
    set (k := Fed j s) in *. assert (y : admittance v k = complex (P k / u k) (- Q k / u k)).
    { rewrite active, reactive. apply admittance_in_powers; [reflexivity | assumption |]. intros c child.
      rewrite <- (parent_of_child k c child). apply IH; eauto using child_in_buses, child_is_fed. }
    destruct (line_in_powers k _ _ _ _ (ratio_positive k here fed) positive cone) as [nonzero values].
    rewrite <- drop in nonzero, values. destruct (values above). unfold holds_at, line_holds. rewrite y.
    repeat split; [now apply Rinv_0_lt_compat | tauto | now symmetry | assumption].
  Qed.

  Lemma to_branch_flow v magnitude : held (real_data (Slack t)) = Some magnitude -> 0 < magnitude * magnitude ->
    v (Slack t) = / (magnitude * magnitude) -> (forall k, In k (buses [t]) -> is_fed k -> holds_at v k) ->
    exists P Q ell, branch_flow real_data (fun k => / v k) P Q ell [t].
  Proof.
    intros set_point square at_slack laws. set (u k := / v k).
    set (P k := re (admittance v k) * u k). set (Q k := - im (admittance v k) * u k).
    set (ell k := (P k * P k + Q k * Q k) / u k). exists P, Q, ell.
    assert (back : forall k, v k = / u k) by (intros; unfold u; now rewrite Rinv_inv).
    assert (line : forall k, In k (buses [t]) -> is_fed k -> 0 < u k /\ cone_equation u P Q ell k /\
      drop_equation real_data u P Q ell k /\ line_takes (branch_at k) (admittance v k) =
        complex ((P k + line_r real_data k * ell k) / u (parent k)) (- (Q k + line_x real_data k * ell k) / u (parent k))).
    { intros k here fed. destruct (laws k here fed) as (positive%Rinv_0_lt_compat & nonzero & above). fold (u k) in positive.
      assert (cone : cone_equation u P Q ell k) by (unfold cone_equation, ell; field; lra).
      destruct (line_in_powers k _ _ _ _ (ratio_positive k here fed) positive cone) as [sign values].
      replace (complex (P k / u k) _) with (admittance v k) in * by (unfold P, Q; apply complex_eq; cbn [re im]; field; lra).
      destruct values as [value taken]; [tauto|]. rewrite <- back, <- above in value.
      assert (drop : drop_equation real_data u P Q ell k) by (unfold drop_equation, u at 1; now rewrite value, Rinv_inv).
      rewrite <- drop in taken. auto. }
    intros [s | j s] here.
    - apply slack_in_buses in here as [<- | []]. unfold branch_flow_at, u. rewrite at_slack, Rinv_inv. eauto.
    - destruct (line _ here I) as (positive & cone & drop & _). unfold branch_flow_at. rewrite (only_pq _ here I).
      set (k := Fed j s) in *. do 3 (split; [assumption|]). unfold active_balance, reactive_balance, P at 1, Q at 1.
      rewrite (admittance_in_powers v k (u k) (fun c => P c + line_r real_data c * ell c) (fun c => Q c + line_x real_data c * ell c));
        [cbn [re im]; split; field; lra | apply back | assumption |].
      intros c child. rewrite <- (parent_of_child k c child). apply line; eauto using child_in_buses, child_is_fed.
  Qed.

  (** * Solutions and states *)

  Context (magnitude : R).
  Hypothesis set_point : held (real_data (Slack t)) = Some magnitude.
  Hypothesis square : 0 < magnitude * magnitude.
  Definition names := Cons (name (label (Slack t))) (below (fun k => name (label k)) (Slack t)) Nil.
  Hypothesis distinct : NoDup (entries names).

  Definition circuit := below branch_at (Slack t).
  Definition values_of (V : voltages) k := / u_of V k.
  Definition state_of V := below (values_of V) (Slack t).

  Lemma slack_inside : In (Slack t) (buses [t]).
  Proof. now left. Qed.

  Theorem state_solves V : solution [t] V -> solves circuit (state_of V) (/ (magnitude * magnitude)).
  Proof.
    intros (I & equations%(branch_flow_of_phasors real_data _ _ _ taps)).
    destruct (equations _ slack_inside) as (_ & m & same & size). replace magnitude with m by congruence. rewrite <- size.
    apply (solves_everywhere (values_of V)). intros. now apply (of_branch_flow _ _ _ _ equations).
  Qed.

  Theorem state_has_voltages state : solves circuit state (/ (magnitude * magnitude)) ->
    exists V, solution [t] V /\ state_of V = state.
  Proof.
    intros solved. destruct (by_name names (Cons (/ (magnitude * magnitude)) state Nil) distinct) as (g & E).
    { apply solves_shape in solved. unfold shape, names, circuit in *. cbn [forest_map]. now rewrite <- solved, !map_below. }
    unfold names in E. cbn [forest_map] in E. rewrite map_below in E. set (v (k : bus (part Q)) := g (name (label k))) in *.
    assert (v (Slack t) = / (magnitude * magnitude) /\ below v (Slack t) = state) as [at_slack <-] by (now injection E).
    rewrite <- at_slack in solved.
    destruct (to_branch_flow v magnitude set_point square at_slack (proj1 (solves_everywhere v) solved)) as (P & Q & ell & equations).
    eexists. split; [eexists; exact (phasors_of_branch_flow _ _ _ _ _ _ taps equations)|].
    apply (same_below _ _ [t]); [|exact slack_inside]. intros k here _. unfold values_of.
    destruct (line_of_branch_flow _ _ _ _ _ _ taps equations k here) as [-> _]. apply Rinv_inv.
  Qed.

  Theorem same_state V W : same_voltages [t] V W -> state_of V = state_of W.
  Proof. intros same. apply (same_below _ _ [t]); [|exact slack_inside]. intros k here _. unfold values_of, u_of. now rewrite same. Qed.

  Theorem state_fixes_voltages V W : solution [t] V -> solution [t] W -> state_of V = state_of W -> same_voltages [t] V W.
  Proof.
    intros (I & lawsV) (J & lawsW) same k here. fold real_data in lawsV, lawsW.
    rewrite (voltages_from_flows real_data [t] W J (u_of W) (P_of real_data W J) (Q_of real_data W J)) by auto.
    apply (voltages_from_flows real_data [t] V I); try assumption. clear k here. intros k here fed.
    destruct (downward t (fun k => (is_fed k -> values_of V k = values_of W k) /\ below (values_of V) k = below (values_of W) k))
      with (k := k) as [value rest]; [now split | | assumption |].
    { intros j c child [_ E]. rewrite !below_unfold in E. destruct (proj1 (same_lines _ _ _) E c child). auto. }
    apply (branch_flow_of_phasors _ _ _ _ taps) in lawsV, lawsW. destruct (lawsW k here) as [positive _].
    destruct (of_branch_flow _ _ _ _ lawsV k here fed) as [yV _], (of_branch_flow _ _ _ _ lawsW k here fed) as [yW _].
    assert (u : u_of V k = u_of W k) by (rewrite <- (Rinv_inv (u_of V k)), <- (Rinv_inv (u_of W k)); f_equal; exact (value fed)).
    assert (E : admittance (values_of V) k = admittance (values_of W) k) by (unfold admittance; now rewrite value, rest).
    unfold values_of in E. rewrite yV, yW, u in E. apply Rinv_0_lt_compat in positive.
    pose proof (f_equal re E) as active. pose proof (f_equal im E) as reactive. cbn [re im] in active, reactive.
    apply Rmult_eq_reg_r in active, reactive; lra.
  Qed.
End Tree.
