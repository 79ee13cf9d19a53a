(** A test that a box holds exactly one solution.

    From the leaves up, a parent's v is strictly monotone in its child's, so there is at most one solution.
    From the slack down, each span reaches all that its parent needs, so there is one by continuity. *)

From RadialFlow Require Export CountCells.

(** The intermediate value theorem, for a function that is given as a relation. *)
Lemma crosses_zero (F : R -> R -> Prop) a b L : a <= b -> 0 < L ->
  (forall x, a <= x <= b -> exists f, F x f) -> (forall x y f g, F x f -> F y g -> y <= x -> f - g <= L * (x - y)) ->
  (forall f, F a f -> f <= 0) -> (forall f, F b f -> 0 <= f) -> exists x, F x 0.
Proof.
  intros ordered positive defined bounded at_a at_b. set (below x := a <= x <= b /\ exists f, F x f /\ f <= 0).
  assert (below a) as first by (destruct (defined a); [lra | split; [lra | eauto]]).
  destruct (completeness below) as (c & above & least); [exists b; intros x []; lra | eauto |].
  assert (a <= c <= b) as inside by (split; [now apply above | apply least; intros x []; lra]).
  destruct (defined c inside) as (f & Hf). exists c. replace 0 with f; [assumption|].
  set (step := f / L). assert (f = L * step) by (unfold step; field; lra). clearbody step.
  destruct (Rtotal_order step 0) as [negative | [-> | ?]]; [exfalso | lra | exfalso].
  - destruct (Rle_lt_dec (c - step) b).
    + destruct (defined (c - step)) as (g & Hg); [lra|]. pose proof (bounded _ _ _ _ Hg Hf).
      enough (c - step <= c) by lra. apply above. split; [lra|]. exists g. split; [assumption | lra].
    + destruct (defined b) as (g & Hg); [lra|]. pose proof (bounded _ _ _ _ Hg Hf (proj2 inside)). apply at_b in Hg. nra.
  - enough (c <= c - step) by lra. apply least. intros x Hx. pose proof (above x Hx) as left.
    destruct Hx as (_ & g & Hg & ?). pose proof (bounded _ _ _ _ Hf Hg left). nra.
Qed.

(** What is known of some lines that leave a bus, for the solutions in a box. [rate] holds the quotient of the
    differences of their admittance and of the bus's v. [reaches] tests two ends for that v. *)
Record finding := Finding { taken_there : linear; rate : disc; reaches : Z -> Z -> bool }.

Definition solves_in f box state v := solves f state v /\ in_box state box.

Record is_right f box F : Prop := {
  linear_is_right : forall s v, solves_in f box s v -> follows (total f s) v (taken_there F);
  rate_is_right : forall s v s' v', solves_in f box s v -> solves_in f box s' v' ->
    exists d, in_disc d (rate F) /\ (total f s - total f s' = d * real (v - v'))%C;
  at_most_one : forall s s' v, solves_in f box s v -> solves_in f box s' v -> s = s';
  at_least_one : forall a b v, reaches F a b = true -> value a <= v <= value b -> exists s, solves_in f box s v }.

(** The difference of the parent's v is |1/w|^2 times a number in this disc, times that of the bus's v. *)
Definition rise d E D := (gain_disc d - Dre (parent_values E * D * z_disc d * Dconjugate (w_disc E + w_disc E)))%D.

Definition examine_line d (first last : Z) (below : finding) : option finding :=
  do E <- expanded d first last (together (taken_there below) (own d));
  let D := (rate below + slope (own d))%D in
  do inverse <- Dinverse (rise d E D);
  Some (Finding (taken_linear E) (gain_disc d * D * (g_disc E * Dconjugate (w_disc E)) * inverse)%D (fun a b =>
    let L := own_value E in
    let needed := evaluated L (disc_around a b) in
    let lo := (centre_re needed - radius needed)%Z in
    let hi := (centre_re needed + radius needed)%Z in
    ((0 <? lo) && (lo <=? hi) && (first <=? lo) && (hi <=? last)
     && negb (centre_re (slope L) =? 0) && reaches below lo hi)%Z)).

Fixpoint examine (f : forest branch) (box : forest span) : option finding :=
  match f, box with
  | Nil, Nil => Some (Finding nothing origin (fun _ _ => true))
  | Cons b f1 f2, Cons (Span first (Some last)) box1 box2 =>
      do below <- examine f1 box1;
      do F <- examine_line (discs_of b) first last below;
      do G <- examine f2 box2;
      Some (Finding (together (taken_there G) (taken_there F)) (rate G + rate F)%D (fun a b => reaches F a b && reaches G a b))
  | _, _ => None
  end.

Section Line.
  Context (b : branch) (f : forest branch) (box : forest span) (first last : Z) (below : finding) (E : expansion).
  Hypothesis below_is_right : is_right f box below.
  Hypothesis expansion : expanded (discs_of b) first last (together (taken_there below) (own (discs_of b))) = Some E.

  Let y s v := drawn b v (total f s).
  Let above s v := parent_value b v (y s v).
  Let D := (rate below + slope (own (discs_of b)))%D.
  Definition candidate s v := solves_in f box s v /\ value first <= v <= value last.

  Lemma described s v : candidate s v -> describes E b v (y s v).
  Proof. intros [H ends]. apply (expanded_sound _ _ _ _ _ _ _ expansion ends), drawn_follows, below_is_right, H. Qed.

  Lemma differences s v s' v' : candidate s v -> candidate s' v' -> exists d r,
    in_disc d D /\ in_disc (real r) (rise (discs_of b) E D) /\ (y s v - y s' v' = d * real (v - v'))%C /\
    above s v - above s' v' = abs2 (Cinv (divisor b (y s v))) * r * (v - v').
  Proof.
    intros H H'. destruct (described _ _ H) as [nonzero ? _ _ _ _], (described _ _ H') as [nonzero' ? _ ? _ _].
    destruct (rate_is_right _ _ _ below_is_right _ _ _ _ (proj1 H) (proj1 H')) as (d0 & ? & change).
    set (d := (d0 + own_demand b)%C). assert (in_disc d D) by (unfold d, D; enclosed).
    assert (step : (y s v - y s' v' = d * real (v - v'))%C).
    { unfold y, drawn, d. replace (total f s) with (total f s' + d0 * real (v - v'))%C by (rewrite <- change; ring).
      generalize (own_demand b), (own_shunt b); intros. apply complex_eq; simpl; ring. }
    clearbody d. set (sum := conjugate (divisor b (y s' v') + divisor b (y s v))%C).
    set (c := re (real (above s' v') * d * series b * sum)%C).
    exists d, (gain b - c). split; [assumption|]. split; [|split; [assumption|]].
    - apply (in_disc_eq _ (real (gain b) - real c)%C); [unfold c, sum, above, rise; enclosed | apply complex_eq; simpl; ring].
    - unfold c, above. rewrite parent_value_difference, step by assumption. fold sum.
      generalize sum, (series b); intros. simpl. ring.
  Qed.

  (** By continuity, the parent's v takes each value whose preimage lies between two ends that are reached. *)
  Lemma takes_value lo hi wanted : centre_re (slope (own_value E)) <> 0%Z -> value lo <= value hi ->
    (forall v, value lo <= v <= value hi -> exists s, candidate s v) ->
    (forall e, in_disc e (offset (own_value E)) -> value lo <= re (real wanted * centre (slope (own_value E)) + e)%C <= value hi) ->
    exists s v, candidate s v /\ value lo <= v /\ above s v = wanted.
  Proof.
    intros sloped ordered reached preimage. set (k := value (centre_re (slope (own_value E)))).
    assert (k <> 0) by (unfold k; rewrite <- value_0; apply Z.lt_gt_cases in sloped as [?%value_lt | ?%value_lt]; lra).
    assert (sides : forall s v, candidate s v -> value lo <= v - k * (above s v - wanted) <= value hi).
    { intros s v own%described%own_offset%preimage. unfold k, above. revert own.
      generalize (slope (own_value E)), (parent_value b v (y s v)). simpl; intros; lra. }
    clearbody k. set (slopes := (Dabs2 (g_disc E) * rise (discs_of b) E D)%D). set (most := value (radius (spread slopes))).
    destruct (crosses_zero (fun v h => exists s, candidate s v /\ value lo <= v /\ h = k * (above s v - wanted))
                (value lo) (value hi) (Rabs k * Rabs most + 1)) as (v & s & ? & ? & zero).
    - assumption.
    - pose proof (Rabs_pos k). pose proof (Rabs_pos most). nra.
    - intros v ends. destruct (reached v ends) as (s & ?), ends. eauto.
    - intros v v' ? ? (s & Hs & _ & ->) (s' & Hs' & _ & ->) ?. pose proof (in_g _ _ _ _ (described _ _ Hs)).
      destruct (differences _ _ _ _ Hs Hs') as (_ & r & _ & ? & _ & change). set (q := abs2 _ * r) in change.
      assert (in_disc (real q) slopes) as bound%norm_in_disc by (unfold q, slopes; rewrite real_mult; enclosed).
      rewrite norm_real in bound. fold most in bound. clearbody q most. assert (k * q <= Rabs k * Rabs most).
      { apply (Rle_trans _ _ _ (Rle_abs _)). rewrite Rabs_mult.
        apply Rmult_le_compat_l, (Rle_trans _ _ _ bound), Rle_abs. apply Rabs_pos. }
      replace (above s v) with (above s' v' + q * (v - v')) by lra. nra.
    - intros ? (s & ?%sides & _ & ->). lra.
    - intros ? (s & ?%sides & _ & ->). lra.
    - exists s, v. do 2 (split; [assumption|]). symmetry in zero. apply Rmult_integral in zero. lra.
  Qed.

  Context (inverse : disc).
  Hypothesis monotone : Dinverse (rise (discs_of b) E D) = Some inverse.

  Lemma one_to_one s v s' v' : candidate s v -> candidate s' v' -> above s v = above s' v' -> v = v'.
  Proof.
    intros H H' same. destruct (differences _ _ _ _ H H') as (_ & r & _ & Hr & _ & change).
    destruct (in_inverse _ _ _ monotone Hr) as [nonzero _]. pose proof (divisor_nonzero _ _ _ _ (described _ _ H)) as w.
    rewrite same, Rminus_diag_eq, abs2_inverse in change by easy. apply abs2_pos, Rinv_0_lt_compat in w.
    symmetry in change. apply Rmult_integral in change as [[? | ->]%Rmult_integral | ?]; [lra | easy | lra].
  Qed.

  Lemma line_rate s v s' v' : candidate s v -> candidate s' v' -> exists d,
    in_disc d (gain_disc (discs_of b) * D * (g_disc E * Dconjugate (w_disc E)) * inverse)%D /\
    (line_takes b (y s v) - line_takes b (y s' v') = d * real (above s v - above s' v'))%C.
  Proof.
    intros H H'. destruct (differences _ _ _ _ H H') as (d & r & ? & Hr & step & ->).
    destruct (in_inverse _ _ _ monotone Hr), (described _ _ H) as [nonzero ? _ _ _ _], (described _ _ H') as [? _ ? _ _ _].
    exists (real (gain b) * d * (Cinv (divisor b (y s' v')) * conjugate (divisor b (y s v))) * Cinv (real r))%C.
    split; [enclosed|]. rewrite line_takes_difference, step, !real_mult by assumption. set (w := divisor b (y s v)) in *.
    replace (Cinv w) with (conjugate w * real (abs2 (Cinv w)))%C at 1; [now field|].
    rewrite abs2_inverse by assumption. clearbody w. apply complex_eq; simpl; unfold Rdiv; ring.
  Qed.
End Line.

Theorem examine_sound f : forall box F, examine f box = Some F -> is_right f box F.
Proof.
  induction f as [|b f1 IH1 f2 IH2]; intros [|[first [last|]] box1 box2] F found; try discriminate found.
  - apply some_eq in found as <-. split; cbn [taken_there rate total].
    + intros; apply follows_nothing.
    + exists (real 0). split; [apply in_origin | ring].
    + now intros [|] [|] v [] [].
    + now exists Nil.
  - cbn [examine] in found. unfold examine_line in found.
    destruct (examine f1 box1) as [below|] eqn:right1; [apply IH1 in right1 | discriminate].
    destruct (expanded _ _ _ _) as [E|] eqn:expansion; [|discriminate].
    destruct (Dinverse _) as [inverse|] eqn:monotone; [|discriminate].
    destruct (examine f2 box2) as [G|] eqn:right2; [apply IH2 in right2 | discriminate]. apply some_eq in found as <-.
    assert (parts : forall s above, solves_in (Cons b f1 f2) (Cons (Span first (Some last)) box1 box2) s above ->
      exists v s1 s2, s = Cons v s1 s2 /\ candidate f1 box1 first last s1 v /\ solves_in f2 box2 s2 above
                      /\ above = parent_value b v (drawn b v (total f1 s1))).
    { intros [|v s1 s2] above []; [contradiction|]. exists v, s1, s2.
      unfold candidate, solves_in. cbn [solves in_box] in *. unfold line_holds, in_span in *. cbn [low high] in *. tauto. }
    pose proof (described _ _ _ _ _ _ _ right1 expansion) as facts. split; cbn [taken_there rate reaches].
    + intros ? ? (v & s1 & s2 & -> & H1 & H2 & ->)%parts. apply follows_together; [now apply right2 | now apply facts].
    + intros ? above ? above' (v & s1 & s2 & -> & H1 & H2 & at1)%parts (v' & s1' & s2' & -> & H1' & H2' & at2)%parts.
      destruct (line_rate _ _ _ _ _ _ _ right1 expansion _ monotone _ _ _ _ H1 H1') as (d1 & ? & line).
      destruct (rate_is_right _ _ _ right2 _ _ _ _ H2 H2') as (d2 & ? & rest). rewrite <- at1, <- at2 in line.
      exists (d2 + d1)%C. split; [now apply in_plus|].
      transitivity (d2 * real (above - above') + d1 * real (above - above'))%C; [rewrite <- line, <- rest; cbn [total]|]; ring.
    + intros ? ? above (v & s1 & s2 & -> & H1 & H2 & at1)%parts (v' & s1' & s2' & -> & H1' & H2' & at2)%parts.
      assert (v = v') as <- by (apply (one_to_one _ _ _ _ _ _ _ right1 expansion _ monotone _ _ _ _ H1 H1'); congruence).
      now rewrite (at_most_one _ _ _ right1 _ _ _ (proj1 H1) (proj1 H1')), (at_most_one _ _ _ right2 _ _ _ H2 H2').
    + intros a c wanted tests ends. set (needed := evaluated _ _) in tests.
      assert (preimage : forall e, in_disc e (offset (own_value E)) ->
        in_disc (real wanted * centre (slope (own_value E)) + e)%C needed).
      { intros e He. apply in_plus; [|exact He]. apply in_mult; [now apply in_disc_around | apply in_centre]. }
      clearbody needed. rewrite !andb_true_iff, negb_true_iff, Z.eqb_neq, Z.ltb_lt, !Z.leb_le in tests.
      destruct tests as [[[[[[positive%value_lt ordered%value_le] ?%value_le] ?%value_le] sloped] reached] rest].
      rewrite value_0 in positive. destruct (at_least_one _ _ _ right2 _ _ _ rest ends) as (s2 & ? & ?).
      destruct (takes_value _ _ _ _ _ _ _ right1 expansion _ _ wanted sloped ordered) as (s1 & v & H1' & ? & <-).
      * intros v inside. destruct (at_least_one _ _ _ right1 _ _ _ reached inside) as (s1 & ?).
        exists s1. split; [assumption | lra].
      * intros e He. apply re_in_disc, preimage, He.
      * exists (Cons v s1 s2). pose proof (divisor_nonzero _ _ _ _ (facts _ _ H1')). destruct H1' as [[] []].
        repeat split; try assumption. lra.
Qed.
