(** From phasors to the branch flow equations, and back.

    A bus draws P + iQ from its line, at u = |V|^2 and with the squared current ell. The lower transformer
    is moved to the parent's end of the line, and the charging joins the shunts. Phase shifts drop out. *)

From RadialFlow Require Export Phasors Trees.

(** The squared magnitude of a transformer's ratio. *)
Definition tap2 (t : transformer R) := match t with Direct => 1 | Transformer tap _ => tap * tap end.

Lemma abs2_ratio t : abs2 (ratio t) = tap2 t.
Proof.
  destruct t as [|tap shift]; unfold abs2; simpl; [ring|].
  pose proof (sin2_cos2 (shift * PI / 180)) as H. unfold Rsqr in H. nra.
Qed.

Lemma ratio_nonzero t : 0 < tap2 t -> ratio t <> real 0.
Proof. now rewrite abs2_pos, abs2_ratio. Qed.

(** * One impedance z, with the voltages U and W at its ends, that delivers the power S *)

Lemma voltage_drop U W z I : (U - W = z * I)%C ->
  abs2 U = abs2 W + 2 * (re z * re (W * conjugate I)%C + im z * im (W * conjugate I)%C) + abs2 z * abs2 I.
Proof. intros H. replace U with (W + z * I)%C by (rewrite <- H; ring). unfold abs2; simpl; ring. Qed.

(** The phasor at the lower end, where its squared magnitude is w. *)
Definition lower_end U z S w := (U * conjugate (real w + z * conjugate S) * real (/ abs2 U))%C.

Lemma lower_end_unique U W z I : U <> real 0 -> (U - W = z * I)%C -> W = lower_end U z (W * conjugate I)%C (abs2 W).
Proof.
  intros nonzero%abs2_nonzero H. assert (E : (U = W + z * I)%C) by (rewrite <- H; ring).
  subst U. unfold lower_end. in_parts; field; exact nonzero.
Qed.

Lemma lower_end_exists U z S w l : 0 < w -> U <> real 0 -> abs2 S = w * l ->
  abs2 U = w + 2 * (re z * re S + im z * im S) + abs2 z * l ->
  let W := lower_end U z S w in abs2 W = w /\ (U - W = z * conjugate (S / W))%C.
Proof.
  intros positive nonzero%abs2_nonzero cone drop W. set (m := (real w + z * conjugate S)%C).
  assert (product : abs2 m = w * abs2 U).
  { transitivity (w * w + 2 * w * (re z * re S + im z * im S) + abs2 z * abs2 S).
    - unfold abs2; simpl; ring.
    - rewrite cone, drop; ring. }
  assert (size : abs2 W = w).
  { unfold W, lower_end. fold m. rewrite !abs2_mult, abs2_conjugate, abs2_real, product. now field. }
  split; [exact size|].
  assert (inner : (U * conjugate W = m)%C) by (unfold W, lower_end, m; in_parts; now field).
  assert (square : (W * conjugate W = real w)%C) by (rewrite <- size; in_parts; ring).
  assert (W0 : W <> real 0) by (apply abs2_pos; lra). pose proof (conjugate_nonzero W W0).
  clearbody W. replace (conjugate (S / W)%C) with (conjugate S / conjugate W)%C
    by (apply abs2_nonzero in W0; in_parts; field; contradict W0; lra).
  transitivity ((U * conjugate W - W * conjugate W) / conjugate W)%C; [now field|].
  rewrite inner, square. unfold m. now field.
Qed.

Section BranchFlow.
  Context {A : Type} (data : bus A -> part R).

  (** * The normal form of the data *)

  Definition upper2 k := tap2 (upper (feed (data k))).
  Definition lower2 k := tap2 (lower (feed (data k))).
  Definition ratio2 k := upper2 k / lower2 k.
  Definition line_r k := resistance (feed (data k)) * lower2 k.
  Definition line_x k := reactance (feed (data k)) * lower2 k.
  Definition bus_p k := fst (load (data k)) - fst (generation (data k)).
  Definition bus_q k := snd (load (data k)) - snd (generation (data k)).
  Definition bus_g k := fst (shunt (data k)).
  Definition bus_b k := snd (shunt (data k)) + charging (feed (data k)) / 2 / lower2 k
    + sum (fun c => charging (feed (data c)) / 2 / upper2 c) (children_of k).

  (** No tap is zero. *)
  Definition taps_nonzero trees := forall k, In k (buses trees) -> is_fed k -> 0 < upper2 k /\ 0 < lower2 k.

  (** * The equations *)

  Section Equations.
    Context (u P Q ell : bus A -> R).

    Definition drop_equation k := u (parent k) = ratio2 k *
      (u k + 2 * (line_r k * P k + line_x k * Q k) + (line_r k * line_r k + line_x k * line_x k) * ell k).
    Definition cone_equation k := P k * P k + Q k * Q k = u k * ell k.
    Definition active_balance k :=
      P k = bus_p k + bus_g k * u k + sum (fun c => P c + line_r c * ell c) (children_of k).
    Definition reactive_balance k :=
      Q k = bus_q k - bus_b k * u k + sum (fun c => Q c + line_x c * ell c) (children_of k).

    Definition branch_flow_at k :=
      0 < u k /\
      match k with
      | Slack _ => exists v, held (data k) = Some v /\ u k = v * v
      | Fed _ _ => drop_equation k /\ cone_equation k /\ active_balance k /\
                   match held (data k) with None => reactive_balance k | Some v => u k = v * v end
      end.

    Definition branch_flow trees := forall k, In k (buses trees) -> branch_flow_at k.
  End Equations.

  (** * From phasors to branch flow *)

  Section OfPhasors.
    Context (V I : bus A -> C).

    Definition u_of k := abs2 (V k).
    Definition S_of k := (lower_voltage data V k * conjugate (I k))%C.
    Definition P_of k := re (S_of k).
    Definition Q_of k := im (S_of k).
    Definition ell_of k := abs2 (I k) / lower2 k.

    Lemma abs2_lower k : 0 < lower2 k -> abs2 (lower_voltage data V k) = u_of k / lower2 k.
    Proof. intros H%ratio_nonzero. unfold lower_voltage, lower_ratio. now rewrite abs2_div, abs2_ratio. Qed.

    Lemma abs2_upper k : 0 < upper2 k -> abs2 (upper_voltage data V k) = u_of (parent k) / upper2 k.
    Proof. intros H%ratio_nonzero. unfold upper_voltage, upper_ratio. now rewrite abs2_div, abs2_ratio. Qed.

    (** An ideal transformer passes power on. *)
    Lemma through_transformer v i n : n <> real 0 -> (v * conjugate (i / conjugate n) = v / n * conjugate i)%C.
    Proof. intros H%abs2_nonzero. in_parts; field; contradict H; lra. Qed.

    Lemma power_given k : 0 < lower2 k -> (V k * conjugate (given data V I k))%C =
      complex (P_of k) (Q_of k + charging (feed (data k)) / 2 * (u_of k / lower2 k)).
    Proof.
      intros H. unfold given. rewrite through_transformer, <- abs2_lower by (try apply ratio_nonzero; exact H).
      fold (lower_voltage data V k). unfold P_of, Q_of, S_of. destruct (lower_voltage data V k). in_parts; ring.
    Qed.

    Lemma power_taken c : 0 < upper2 c -> 0 < lower2 c -> ohm data V I c ->
      (V (parent c) * conjugate (taken data V I c))%C =
      complex (P_of c + line_r c * ell_of c)
              (Q_of c + line_x c * ell_of c + - u_of (parent c) * (charging (feed (data c)) / 2 / upper2 c)).
    Proof.
      intros up low law. unfold taken. rewrite through_transformer by now apply ratio_nonzero.
      replace (u_of (parent c)) with (abs2 (upper_voltage data V c) * upper2 c) by (rewrite abs2_upper by easy; field; lra).
      fold (upper_voltage data V c).
      replace (upper_voltage data V c) with (lower_voltage data V c + impedance data c * I c)%C by (rewrite <- law; ring).
      unfold P_of, Q_of, S_of, line_r, line_x, ell_of. destruct (lower_voltage data V c). in_parts; field; lra.
    Qed.

    (** Kirchhoff's law, as a balance of power. *)
    Lemma power_consumed k : 0 < lower2 k ->
      (forall c, In c (children_of k) -> (0 < upper2 c /\ 0 < lower2 c) /\ ohm data V I c) ->
      consumed_power data V I k =
      complex (P_of k - bus_g k * u_of k - sum (fun c => P_of c + line_r c * ell_of c) (children_of k))
              (Q_of k + bus_b k * u_of k - sum (fun c => Q_of c + line_x c * ell_of c) (children_of k)).
    Proof.
      intros low lines.
      assert (sent : (V k * conjugate (Csum (taken data V I) (children_of k)))%C =
        complex (sum (fun c => P_of c + line_r c * ell_of c) (children_of k))
                (sum (fun c => Q_of c + line_x c * ell_of c) (children_of k)
                 + - u_of k * sum (fun c => charging (feed (data c)) / 2 / upper2 c) (children_of k))).
      { rewrite times_conjugate_sum, <- sum_scale, <- sum_of_plus. unfold Csum.
        f_equal; apply sum_ext; intros c child; destruct (lines c child) as [[] ?];
          now rewrite <- (parent_of_child k c child), power_taken. }
      transitivity (V k * conjugate (given data V I k) - conjugate (of_pair (shunt (data k))) * real (u_of k)
                    - V k * conjugate (Csum (taken data V I) (children_of k)))%C.
      - unfold consumed_power, consumed_current, u_of. destruct (given data V I k). in_parts; ring.
      - rewrite sent, power_given by exact low. unfold bus_b, bus_g. in_parts; field; lra.
    Qed.

    Lemma ohm_gives_drop k : 0 < upper2 k -> 0 < lower2 k -> ohm data V I k -> drop_equation u_of P_of Q_of ell_of k.
    Proof.
      intros up low H%voltage_drop. rewrite abs2_upper, abs2_lower in H by assumption.
      fold (S_of k) (P_of k) (Q_of k) in H. unfold drop_equation, ratio2, line_r, line_x, ell_of.
      replace (u_of (parent k)) with (u_of (parent k) / upper2 k * upper2 k) by (field; lra).
      rewrite H. unfold abs2 at 1; simpl. field; lra.
    Qed.

    Lemma phasors_give_cone k : 0 < lower2 k -> cone_equation u_of P_of Q_of ell_of k.
    Proof.
      intros low. change (abs2 (S_of k) = u_of k * ell_of k). unfold S_of, ell_of.
      rewrite abs2_mult, abs2_conjugate, abs2_lower by exact low. field; lra.
    Qed.

    (** Where Ohm's law holds, the set points of a bus are its two balances. *)
    Lemma set_points_are_balances trees k : taps_nonzero trees -> In k (buses trees) -> is_fed k ->
      (forall c, In c (buses trees) -> is_fed c -> ohm data V I c) ->
      set_points data V I k <-> active_balance u_of P_of ell_of k /\
        match held (data k) with None => reactive_balance u_of Q_of ell_of k | Some v => u_of k = v * v end.
    Proof.
      intros taps here fed law. unfold set_points, active_balance, reactive_balance, bus_p, bus_q.
      rewrite power_consumed; [|now apply taps|intros; split; eauto using child_in_buses, child_is_fed].
      fold (u_of k). destruct (held (data k)); simpl; split; try lra.
      - intros [= ? ?]; lra.
      - intros []. apply complex_eq; simpl; lra.
    Qed.

    Theorem branch_flow_of_phasors trees :
      taps_nonzero trees -> power_flow data V I trees -> branch_flow u_of P_of Q_of ell_of trees.
    Proof.
      intros taps laws k here. destruct (laws k here) as [nonzero law]. split; [now apply abs2_pos|].
      destruct k as [t | j t].
      - destruct law as [voltage angle]. eexists; split; [exact voltage|]. unfold u_of, abs2. rewrite angle; ring.
      - destruct (taps _ here Logic.I), law. split; [now apply ohm_gives_drop|]. split; [now apply phasors_give_cone|].
        apply (set_points_are_balances trees); try easy. intros [|] inside; [easy|]. intros _. apply (laws _ inside).
    Qed.
  End OfPhasors.

  (** * From branch flow to phasors *)

  Section ToPhasors.
    Context (u P Q ell : bus A -> R).

    (** The phasors follow one by one, from the slack down. *)
    Fixpoint V_from k :=
      match k with
      | Slack _ => real (match held (data k) with Some v => v | None => 0 end)
      | Fed j _ => (lower_ratio data k *
          lower_end (V_from j / upper_ratio data k) (impedance data k) (complex (P k) (Q k)) (u k / lower2 k)%R)%C
      end.
    Definition I_from k := conjugate (complex (P k) (Q k) / lower_voltage data V_from k)%C.

    Context (trees : list (tree A)) (taps : taps_nonzero trees) (equations : branch_flow u P Q ell trees).

    Lemma line_of_branch_flow k : In k (buses trees) -> u_of V_from k = u k /\ (is_fed k -> ohm data V_from I_from k).
    Proof.
      induction k as [t | j IH t]; intros here; destruct (equations _ here) as [positive law].
      - destruct law as (v & voltage & ->). split; [|easy]. unfold u_of; simpl. now rewrite voltage, abs2_real.
      - destruct law as (drop & cone & _), (taps _ here Logic.I) as [up low].
        pose proof (parent_in_buses _ _ here) as above. destruct (IH above) as [size _], (equations _ above) as [fed _].
        set (k := Fed j t) in *. pose proof (abs2_upper V_from k up) as upper_size.
        change (parent k) with j in *. rewrite size in upper_size.
        destruct (lower_end_exists (upper_voltage data V_from k) (impedance data k) (complex (P k) (Q k))
                    (u k / lower2 k) (ell k * lower2 k)) as [lower_size law].
        + now apply Rdiv_lt_0_compat.
        + apply abs2_pos. rewrite upper_size. now apply Rdiv_lt_0_compat.
        + unfold abs2; simpl. rewrite cone. field; lra.
        + rewrite upper_size. change j with (parent k). rewrite drop.
          unfold ratio2, line_r, line_x, abs2; simpl. field; lra.
        + set (W := lower_end _ _ _ _) in *. assert (E : V_from k = (lower_ratio data k * W)%C) by reflexivity.
          assert (lower_voltage data V_from k = W) as same
            by (unfold lower_voltage; rewrite E; field; now apply ratio_nonzero).
          split; [|intros _; unfold ohm, I_from; now rewrite same].
          unfold u_of, lower_ratio in *. rewrite E, abs2_mult, abs2_ratio, lower_size. fold (lower2 k). field; lra.
    Qed.

    Lemma flows_of_branch_flow k : In k (buses trees) -> is_fed k ->
      P_of V_from I_from k = P k /\ Q_of V_from I_from k = Q k /\ ell_of I_from k = ell k.
    Proof.
      intros here fed. destruct (taps k here fed) as [_ low], (line_of_branch_flow k here) as [size _].
      destruct (equations k here) as [positive law].
      assert (S : S_of V_from I_from k = complex (P k) (Q k)).
      { unfold S_of, I_from. rewrite conjugate_twice. field.
        apply abs2_pos. rewrite abs2_lower, size by exact low. now apply Rdiv_lt_0_compat. }
      pose proof (phasors_give_cone V_from I_from k low) as cone. unfold cone_equation, P_of, Q_of in *.
      rewrite S, size in *. repeat split. destruct k; [easy|]. destruct law as (_ & old & _).
      unfold cone_equation in old. cbn [re im] in cone. nra.
    Qed.

    Theorem phasors_of_branch_flow : power_flow data V_from I_from trees.
    Proof.
      intros k here. destruct (equations k here) as [positive law], (line_of_branch_flow k here) as [size line].
      split; [apply abs2_pos; fold (u_of V_from k); lra|]. destruct k as [t | j t].
      - destruct law as (v & voltage & _). simpl. now rewrite voltage.
      - split; [now apply line|]. apply (set_points_are_balances _ _ trees); try easy; [apply line_of_branch_flow|].
        destruct law as (_ & _ & law). unfold active_balance, reactive_balance in *.
        destruct (flows_of_branch_flow _ here Logic.I) as (-> & -> & _). rewrite size.
        rewrite (sum_ext _ (fun c => P c + line_r c * ell c)),
                (sum_ext (fun c => Q_of _ _ c + _) (fun c => Q c + line_x c * ell c)); [exact law | |];
          intros c child; destruct (flows_of_branch_flow c) as (? & ? & ?);
          eauto using child_in_buses, child_is_fed; congruence.
    Qed.
  End ToPhasors.

  (** The voltages of a solution are the ones that its flows give. So solutions with the same flows are the same. *)
  Theorem voltages_from_flows trees V I u P Q : taps_nonzero trees -> power_flow data V I trees ->
    (forall k, In k (buses trees) -> is_fed k -> u_of V k = u k /\ P_of V I k = P k /\ Q_of V I k = Q k) ->
    forall k, In k (buses trees) -> V k = V_from u P Q k.
  Proof.
    intros taps laws same. induction k as [t | j IH t]; intros here; destruct (laws _ here) as [_ [first second]].
    - simpl. rewrite first. now apply complex_eq.
    - pose proof (parent_in_buses _ _ here) as above. cbn [V_from]. rewrite <- (IH above).
      destruct (same _ here Logic.I) as (<- & <- & <-), (taps _ here Logic.I) as [up low].
      set (k := Fed j t) in *. rewrite <- abs2_lower by exact low.
      change (V k = lower_ratio data k *
        lower_end (upper_voltage data V k) (impedance data k) (S_of V I k) (abs2 (lower_voltage data V k)))%C.
      unfold S_of. rewrite <- lower_end_unique; [unfold lower_voltage; field; now apply ratio_nonzero| |exact first].
      apply abs2_pos. rewrite abs2_upper by exact up. apply Rdiv_lt_0_compat; [apply abs2_pos, laws, above | exact up].
  Qed.
End BranchFlow.
