(** A solution of the laws of Definitions.v is one of the equations that proofs in the language start from. *)

From RadialFlow Require Export BranchFlow Rules.
Import Words.

Lemma slack_laws T (V0 u0 : R) : 0 < V0 -> u0 = V0 * V0 -> everywhere T (V0 > 0 /\ u0 > 0 /\ u0 == V0 ^ 2).
Proof. intros positive -> k _. repeat split; [exact positive | cbv [less of_constant]; simpl; nra | in_parts; ring]. Qed.

Section Solution.
  Context (T : tree string) (z : complex_number) (tap : number) (s : complex_number) (V0 u0 : R).
  Context (S : complex_number) (ell u : number) (V I : complex_number).
  Let r : number := fst z.
  Let x : number := snd z.
  Let P : number := fst S.
  Let Q : number := snd S.

  Definition solution_laws :=
    everywhere T (u > 0 /\ parent u > 0 /\ ell >= 0
      /\ S == s + children (S + z * ell)
      /\ parent u == tap ^ 2 * (u + 2 * (r * P + x * Q) + abs z ^ 2 * ell)
      /\ (~ top \/ parent u == u0)
      /\ u * ell == abs S ^ 2 /\ u == abs V ^ 2 /\ ell == abs I ^ 2 /\ S == V * conj I
      /\ parent V == tap * (V + z * I)
      /\ (~ top \/ parent V == V0)).

  Context (line : has_a_line T) (voltage : 0 < V0) (square : u0 = V0 * V0) (taps : everywhere T (tap > 0)).

  Let data := plain_data z tap s V0.
  Let fed k := In k (fed_buses T).

  Lemma abs_squared (w : quantity) k : (abs w ^ 2)%T k = real (abs2 (w k)).
  Proof. pose proof (sqrt_sqrt _ (abs2_nonneg (w k))). apply complex_eq; simpl; lra. Qed.

  Lemma plain_taps : taps_nonzero data [T].
  Proof.
    intros k here is. assert (0 < tap k) by now apply taps, in_fed_buses. unfold upper2, lower2; simpl; nra.
  Qed.

  Lemma plain_lower k : lower_voltage data (of_complex V) k = of_complex V k.
  Proof. unfold lower_voltage, lower_ratio. in_parts; field. Qed.

  Lemma plain_ohm k : fed k -> ohm data (of_complex V) (of_complex I) k <-> (parent V == tap * (V + z * I))%T k.
  Proof.
    intros here. assert (nonzero : real (tap k) <> real 0) by (intros [= H]; apply taps in here; cbv [less] in here; simpl in here; lra).
    unfold ohm, upper_voltage, upper_ratio. rewrite plain_lower.
    replace (ratio _) with (real (tap k)) by (simpl; replace (0 * PI / 180) with 0 by field; rewrite cos_0, sin_0; in_parts; ring).
    change (impedance data k) with (of_complex z k). cbv [equal parent times plus Language.of_number]. split.
    - intros <-. now field.
    - intros ->. now field.
  Qed.

  (** S, ell and u are the flows of the phasors. *)
  Definition named k := P_of data (of_complex V) (of_complex I) k = P k /\ Q_of data (of_complex V) (of_complex I) k = Q k /\
                        ell_of data (of_complex I) k = ell k /\ u_of (of_complex V) k = u k.

  Lemma naming k : (S == V * conj I /\ ell == abs I ^ 2 /\ u == abs V ^ 2)%T k <-> named k.
  Proof.
    unfold named, P_of, Q_of, S_of, ell_of, u_of, both, equal. rewrite plain_lower, !abs_squared.
    change (lower2 data k) with 1. unfold P, Q. split.
    - intros ([= ? ?] & [= ?] & [= ?]). simpl. lra.
    - simpl. intros (? & ? & ? & ?). repeat split; apply complex_eq; simpl; lra.
  Qed.

  Lemma plain_balance k : fed k -> (forall c, fed c -> named c) ->
    active_balance data (u_of (of_complex V)) (P_of data (of_complex V) (of_complex I)) (ell_of data (of_complex I)) k /\
    reactive_balance data (u_of (of_complex V)) (Q_of data (of_complex V) (of_complex I)) (ell_of data (of_complex I)) k
    <-> (S == s + children (S + z * ell))%T k.
  Proof.
    intros here names. unfold active_balance, reactive_balance, bus_b. destruct (names k here) as (-> & -> & _).
    rewrite (sum_ext (fun c => P_of _ _ _ c + _) (fun c => Definitions.re ((S + z * ell)%T c))),
            (sum_ext (fun c => Q_of _ _ _ c + _) (fun c => Definitions.im ((S + z * ell)%T c))),
            (sum_ext (fun c => _ / _) (fun _ => 0)), sum_zero.
    2: { intros c _. simpl. unfold Rdiv. ring. }
    2-3: intros c child; destruct (names c) as (? & ? & -> & _); [unfold fed; eauto using child_fed, fed_in_tree|];
         unfold line_r, line_x, lower2, P, Q in *; simpl; lra.
    unfold bus_p, bus_q, bus_g, lower2, P, Q, equal. split.
    - intros []. apply complex_eq; simpl in *; lra.
    - intros [= ? ?]. simpl in *. lra.
  Qed.

  Theorem laws_of_solution : is_solution T z tap s V0 S ell u V I -> solution_laws.
  Proof using line voltage square taps.
    intros (flow & definitions & slack_u). pose proof (branch_flow_of_phasors data _ _ _ plain_taps flow) as equations.
    assert (names : forall k, fed k -> named k) by (intros; now apply naming, definitions).
    assert (slack_V : of_complex V (Slack T) = real V0).
    { destruct (flow _ (slack_in_tree T)) as (_ & [= ?] & ?). now apply complex_eq. }
    intros k here. destruct (fed_cases T k here) as (j & t & -> & _ & above). set (k := Fed j t) in *.
    assert (parent_u : u_of (of_complex V) j = u j).
    { destruct above as [-> | [H _]]; [|now apply names]. unfold u_of. now rewrite slack_V, abs2_real. }
    pose proof (fed_in_tree T k here) as inside. destruct (equations j (parent_in_buses _ _ inside)) as [positive_above _].
    destruct (equations k inside) as (positive & drop & cone & balance), (flow k inside) as (_ & law & _).
    apply (plain_balance k here names) in balance. apply (plain_ohm k here) in law.
    destruct (definitions k here) as (? & ? & ?), (names k here) as (EP & EQ & El & Eu).
    unfold drop_equation, cone_equation, ratio2, line_r, line_x, upper2, lower2 in drop, cone.
    change (Definitions.parent k) with j in drop. rewrite EP, EQ, El, Eu, parent_u in *.
    repeat apply Logic.conj; try assumption.
    - change (0 <= ell k). rewrite <- El. unfold ell_of, lower2; simpl. pose proof (abs2_nonneg (of_complex I k)). lra.
    - unfold equal, times at 1, plus at 1, times at 4. rewrite abs_squared. unfold r, x. in_parts; [rewrite drop; field | ring].
    - destruct above as [-> | (_ & i & t' & ->)]; [right; apply (f_equal real); simpl; lra | now left].
    - unfold equal. rewrite abs_squared. unfold P, Q in cone. in_parts; lra.
    - destruct above as [-> | (_ & i & t' & ->)]; [now right | now left].
  Qed.

  Theorem solution_of_laws : solution_laws -> is_solution T z tap s V0 S ell u V I.
  Proof using line voltage square taps.
    intros laws.
    assert (definitions : everywhere T (S == V * conj I /\ ell == abs I ^ 2 /\ u == abs V ^ 2))
      by (intros k here%laws; unfold both in *; tauto).
    assert (names : forall k, fed k -> named k) by (intros; now apply naming, definitions).
    assert (ohms : forall k, fed k -> ohm data (of_complex V) (of_complex I) k).
    { intros k here. apply (plain_ohm k here). apply laws in here. unfold both in here; tauto. }
    assert (slack : of_complex V (Slack T) = real V0 /\ u (Slack T) = u0).
    { pose proof line as some. unfold has_a_line in some. rewrite fed_buses_unfold in some.
      destruct (children_of (Slack T)) as [|c rest] eqn:E; [easy|].
      assert (child : In c (children_of (Slack T))) by (rewrite E; now left).
      pose proof (laws c (child_fed T _ c (slack_in_tree T) child)) as H. apply in_children in child as (t & <- & _).
      destruct H as (_ & _ & _ & _ & _ & [H | H] & _ & _ & _ & _ & _ & [G | G]);
        [destruct (H Logic.I) | destruct (H Logic.I) | destruct (G Logic.I) |].
      split; [exact G | exact (f_equal Definitions.re H)]. }
    destruct slack as [slack_V slack_u]. split; [|split; [exact definitions | lra]]. intros k inside. destruct k as [t | j t].
    - apply slack_in_buses in inside as [<- | []]. unfold laws_at. rewrite slack_V. split; [intros [=]; lra | easy].
    - assert (here : fed (Fed j t)) by now apply in_fed_buses. destruct (laws _ here) as (positive & _ & _ & balance & _).
      split; [apply abs2_pos; destruct (names _ here) as (_ & _ & _ & E); unfold u_of in E; now rewrite E|].
      split; [now apply ohms|]. apply (set_points_are_balances data _ _ [T] _ plain_taps inside Logic.I).
      + intros c ? ?. now apply ohms, in_fed_buses.
      + now apply plain_balance.
  Qed.
End Solution.

Lemma no_taps T : everywhere T (no_tap > 0).
Proof. intros k _. exact Rlt_0_1. Qed.
