(** A test that a network has exactly so many solutions. It takes one tree, with no pv bus.

    Cells hold every solution. Those that reach the slack's voltage are narrowed to boxes, no two of which meet,
    and each of which holds exactly one. The evidence is where to cut each bus's range, by the bus's name.
    Poor evidence only makes the test fail. *)

From RadialFlow Require Import Margins CountPhasors CountCover CountBoxes.

Fixpoint apart (a b : forest span) :=
  match a, b with
  | Cons J a1 a2, Cons K b1 b2 => match meet J K with None => true | Some _ => apart a1 b1 || apart a2 b2 end
  | _, _ => false
  end.

Lemma apart_sound state : forall a b, in_box state a -> in_box state b -> apart a b = false.
Proof.
  induction state as [|v s1 IH1 s2 IH2]; intros [|J a1 a2] [|K b1 b2]; simpl; try tauto.
  intros (HJ & ? & ?) (HK & ? & ?). destruct (in_meet _ _ _ HJ HK) as (? & -> & _). now rewrite IH1, IH2.
Qed.

Fixpoint pairwise {A} (test : A -> A -> bool) (l : list A) :=
  match l with [] => true | a :: rest => forallb (test a) rest && pairwise test rest end.

Lemma pairwise_distinct (l : list string) : pairwise (fun a b => negb (String.eqb a b)) l = true -> NoDup l.
Proof.
  induction l as [|a l IH]; simpl; [constructor|]. rewrite andb_true_iff, forallb_forall. intros [new ?].
  constructor; [|auto]. intros again%new. now rewrite String.eqb_refl in again.
Qed.

(** * The count of a circuit's states, where the slack has |V|^2 = u *)

Definition holds_one f (V : disc) box :=
  match examine f box with Some F => reaches F (centre_re V - radius V) (centre_re V + radius V) | None => false end.

Definition isolating_boxes f (u : Q) : option (list (forest span)) :=
  let V := disc_of (1 / u) 0 in
  do cells <- cover f (if only_loads f then Some (Supply (disc_of u 0) origin true) else None) (span_of V);
  let boxes := flat_map (fun c => match narrow c (span_of V) with Some box => [box] | None => [] end) cells in
  if forallb (holds_one f V) boxes && pairwise apart boxes then Some boxes else None.

Lemma in_real_disc q : in_disc (real (Q2R q)) (disc_of q 0).
Proof. unfold real. rewrite <- RMicromega.Q2R_0. apply in_disc_of. Qed.

Theorem boxes_isolate f u boxes : isolating_boxes f u = Some boxes -> 0 < Q2R u -> let v := / Q2R u in
  pairwise apart boxes = true /\
  (forall state, solves f state v -> exists box, In box boxes /\ in_box state box) /\
  (forall box, In box boxes -> exists! state, solves_in f box state v).
Proof.
  intros found positive v. unfold isolating_boxes in found. pose proof (in_real_disc (1 / u)) as HV.
  rewrite Q2R_quotient, RMicromega.Q2R_1 in HV. replace (1 / Q2R u) with v in HV by (unfold v; lra).
  set (V := disc_of (1 / u) 0) in *. clearbody V. destruct (cover _ _ _) as [cells|] eqn:covered; [|discriminate].
  destruct (_ && _) eqn:tests; [|discriminate]. apply some_eq in found. rewrite found in tests.
  apply andb_true_iff in tests as [each ?]. split; [assumption|]. split.
  - intros state solved. destruct (cover_sound _ _ _ _ state v covered) as (c & ? & _ & _ & boxed).
    + now destruct (only_loads f).
    + exact solved.
    + destruct (only_loads f); [|exact I]. exists (Q2R u), (real 0).
      replace (drop _ _) with (Q2R u * v) by (unfold drop, abs2, v; simpl; field; lra).
      repeat split; [apply in_real_disc | apply in_origin | apply Rle_refl ..].
    + now apply in_span_of.
    + destruct (boxed _ (in_span_of _ _ HV)) as (box & E & ?). exists box. split; [|assumption].
      rewrite <- found. apply in_flat_map. exists c. rewrite E. split; [assumption | now left].
  - intros box one%(proj1 (forallb_forall _ _) each). unfold holds_one in one.
    destruct (examine f box) as [F|] eqn:right; [apply examine_sound in right | discriminate].
    destruct (at_least_one _ _ _ right _ _ v one (re_in_disc _ _ HV)) as (state & H1).
    exists state. split; [assumption|]. intros other. now apply (at_most_one _ _ _ right).
Qed.

(** * The count of a network's solutions *)

Definition count_test evidence (n : network) (count : nat) :=
  match n with
  | [t] =>
      match held (part_of t) with
      | Some v =>
          negb (Qle_bool (v * v) 0) && taps_test n && forallb (fun k => is_pq (subtree k)) (fed_buses t)
          && pairwise (fun a b => negb (String.eqb a b)) (entries (names t))
          && match isolating_boxes (circuit evidence t) (v * v) with Some boxes => length boxes =? count | None => false end
      | None => false
      end
  | _ => false
  end%nat.

(** A list with one member for each box. *)
Lemma one_for_each {A} (P : A -> Prop) (state : A -> forest R) boxes : pairwise apart boxes = true ->
  (forall box, In box boxes -> exists a, P a /\ in_box (state a) box) ->
  exists listed, length listed = length boxes /\ Forall P listed /\ ForallOrdPairs (fun a b => state a <> state b) listed
    /\ (forall box, In box boxes -> exists a, In a listed /\ in_box (state a) box)
    /\ (forall a, In a listed -> exists box, In box boxes /\ in_box (state a) box).
Proof.
  induction boxes as [|box boxes IH]; [exists []; repeat split; now try constructor|].
  simpl. rewrite andb_true_iff, forallb_forall. intros [new rest] each.
  destruct (each box) as (a & ? & inside), (IH rest) as (listed & ? & ? & ? & forth & back); auto.
  exists (a :: listed). simpl. repeat split; auto.
  - constructor; [|assumption]. apply Forall_forall. intros b (other & far%new & there)%back same.
    rewrite same in inside. now rewrite (apart_sound _ _ _ inside there) in far.
  - intros other [<- | (b & ? & ?)%forth]; eauto.
  - intros b [<- | (other & ? & ?)%back]; eauto.
Qed.

Theorem count_is_right evidence n count : count_test evidence n count = true -> exactly count n (solution n).
Proof.
  destruct n as [|t [|]]; try discriminate. unfold count_test. destruct (held _) as [v|] eqn:set_point; [|discriminate].
  destruct (isolating_boxes _ _) as [boxes|] eqn:found; [|now rewrite andb_false_r].
  rewrite !andb_true_iff, negb_true_iff, forallb_forall, Nat.eqb_eq.
  intros [[[[sign taps%taps_tested] pq] distinct%pairwise_distinct] <-].
  assert (square : 0 < Q2R (v * v)).
  { rewrite <- RMicromega.Q2R_0. apply Qreals.Qlt_Rlt, Qnot_le_lt. rewrite <- Qle_bool_iff. congruence. }
  destruct (boxes_isolate _ _ _ found square) as (disjoint & covered & one). rewrite Qreals.Q2R_mult in *.
  assert (only_pq : forall k, In k (buses [t]) -> is_fed k -> held (real_data k) = None)
    by (intros; now apply pq_holds_nothing, pq, in_fed_buses).
  assert (slack : held (real_data (Slack t)) = Some (Q2R v)) by exact (f_equal (option_map Q2R) set_point).
  pose proof (state_solves evidence t taps only_pq _ slack) as solved.
  destruct (one_for_each (solution [t]) (state_of t) boxes disjoint) as (listed & ? & all & different & each & _).
  { intros box (state & [solves ?] & _)%one.
    destruct (state_has_voltages evidence t taps only_pq _ slack square distinct _ solves) as (V & ? & <-). eauto. }
  exists listed. do 2 (split; [assumption|]). split.
  - clear - different. induction different as [|V rest new]; constructor; [|assumption].
    revert new. apply Forall_impl. now intros W differ same%same_state.
  - intros V HV. destruct (covered _ (solved V HV)) as (box & among & ?), (each box among) as (W & listed_W & ?).
    pose proof (proj1 (Forall_forall _ _) all W listed_W) as HW. apply Exists_exists. exists W. split; [assumption|].
    apply (state_fixes_voltages evidence t taps only_pq); try assumption. destruct (one box among) as (state & _ & unique).
    transitivity state; [symmetry|]; apply unique; split; auto.
Qed.
