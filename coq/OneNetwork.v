(** Proofs about one network: the equations at each bus, and identities between real numbers. *)

From RadialFlow Require Export Quantities BranchFlow Rules.

(** * The syntax of a statement about real numbers *)

Inductive arithmetic :=
  | Integer (n : Z) | Rational (q : Q) | Symbol (i : N) | Opposite (a : arithmetic) | Raised (a : arithmetic) (n : nat)
  | SumOf (a b : arithmetic) | Difference (a b : arithmetic) | ProductOf (a b : arithmetic) | Quotient (a b : arithmetic).

Inductive proposition :=
  | Equals (a b : arithmetic) | AtLeast (a b : arithmetic) | Exceeds (a b : arithmetic)
  | Conjunction (c d : proposition) | Disjunction (c d : proposition) | Truth | Falsity.

Fixpoint term_of e :=
  match e with
  | Integer n => Num (inject_Z n) | Rational q => Num q | Symbol i => Const i | Opposite a => Neg (term_of a)
  | Raised a n => product (repeat (term_of a) n)
  | SumOf a b => Add (term_of a) (term_of b) | Difference a b => Sub (term_of a) (term_of b)
  | ProductOf a b => Mul (term_of a) (term_of b) | Quotient a b => Mul (term_of a) (Unary Inverse (term_of b))
  end.

Fixpoint as_fact c : fact :=
  match c with
  | Equals a b => Is Zero (term_of (Difference a b))
  | AtLeast a b => Is Nonnegative (term_of (Difference a b))
  | Exceeds a b => Is Positive (term_of (Difference a b))
  | Conjunction c d => And (as_fact c) (as_fact d) | Disjunction c d => Or (as_fact c) (as_fact d)
  | Truth => Yes | Falsity => No
  end.

Section Meaning.
  Context (values : list R).

  Fixpoint real_of e :=
    match e with
    | Integer n => IZR n | Rational q => Q2R q | Symbol i => nth (N.to_nat i) values 0
    | Opposite a => - real_of a | Raised a n => real_of a ^ n
    | SumOf a b => real_of a + real_of b | Difference a b => real_of a - real_of b
    | ProductOf a b => real_of a * real_of b | Quotient a b => real_of a / real_of b
    end.

  Fixpoint is_so c : Prop :=
    match c with
    | Equals a b => real_of a = real_of b | AtLeast a b => real_of b <= real_of a | Exceeds a b => real_of b < real_of a
    | Conjunction c d => is_so c /\ is_so d | Disjunction c d => is_so c \/ is_so d | Truth => True | Falsity => False
    end.

  (* All terms are constants, so any tree will do. *)
  Let T := Node ""%string [].
  Let numbers : list number := map (fun a _ => a) values.

  Lemma term_of_value e : value T numbers (term_of e) (Slack T) = real_of e.
  Proof.
    induction e; simpl; rewrite ?IHe, ?IHe1, ?IHe2, ?Q2R_0; try reflexivity.
    - unfold Q2R; simpl; field.
    - unfold variable, numbers. now rewrite (map_nth (fun a (_ : place) => a) values 0).
    - ring.
    - induction n; simpl; [apply Q2R_1 | now rewrite IHe, IHn].
  Qed.

  Lemma as_fact_true c : true_at T numbers (as_fact c) (Slack T) <-> is_so c.
  Proof.
    unfold true_at. induction c; cbn [as_fact truth has_sign is_so]; rewrite ?term_of_value; try tauto; simpl; split; lra.
  Qed.

  Theorem by_identities h claims goal : leads_to [] (as_fact h) claims (as_fact goal) = true -> is_so h -> is_so goal.
  Proof. rewrite <- !as_fact_true. apply leads_to_true. constructor. Qed.
End Meaning.

(** * The equations at one bus *)

Definition tap_of (t : transformer R) := match t with Direct => 1 | Transformer tap _ => tap end.
Definition shift_of (t : transformer R) := match t with Direct => 0 | Transformer _ shift => shift end.

Definition all_taps (n : real_network) :=
  flat_map (fun k => [tap_of (upper (feed (label k))); tap_of (lower (feed (label k)))]) (buses n).

Lemma tap2_square t : tap2 t = tap_of t * tap_of t.
Proof. destruct t; simpl; ring. Qed.

Lemma unshifted t : shift_of t = 0 -> ratio t = real (tap_of t).
Proof.
  destruct t; [easy|]. simpl. intros ->. replace (0 * PI / 180) with 0 by field. rewrite cos_0, sin_0. in_parts; ring.
Qed.

Section Equations.
  Context (n : real_network) (V I : phasors) (taps : Forall (Rlt 0) (all_taps n)) (flow : solves n V I).

  Let current k := (I k / conjugate (lower_ratio label k))%C.
  Let ell k := abs2 (current k).
  Let u := u_of V.
  Let P := P_of label V I.
  Let Q := Q_of label V I.

  Definition equations_at k :=
    let e := re (V k) in let f := im (V k) in let a := re (current k) in let b := im (current k) in
    let r := line_r label k in let x := line_x label k in
    0 < u k /\
    match k, held (label k) with
    | Slack _, Some v => u k = v * v /\ e = v /\ f = 0
    | Slack _, None => False
    | Fed _ _, voltage =>
        0 <= ell k /\ u (parent k) / ratio2 label k = u k + 2 * (r * P k + x * Q k) + (r * r + x * x) * ell k /\
        u k * ell k = P k * P k + Q k * Q k /\ active_balance label u P ell k /\
        match voltage with None => reactive_balance label u Q ell k | Some v => u k = v * v end /\
        u k = e * e + f * f /\ ell k = a * a + b * b /\ P k = e * a + f * b /\ Q k = f * a - e * b
    end.

  Lemma positive_taps k : In k (buses n) -> 0 < tap_of (upper (feed (label k))) /\ 0 < tap_of (lower (feed (label k))).
  Proof. intros here. split; apply (proj1 (Forall_forall _ _) taps), in_flat_map; exists k; simpl; auto. Qed.

  Lemma no_tap_is_zero : taps_nonzero label n.
  Proof. intros k here%positive_taps _. unfold upper2, lower2. rewrite !tap2_square. nra. Qed.

  Lemma found key : (if search n key then true else false) = true -> In (bus_named n key) (buses n).
  Proof. unfold bus_named. destruct (search n key) eqn:E; [now apply find_some in E | easy]. Qed.

  Lemma same_current k : In k (buses n) -> is_fed k -> ell_of label I k = ell k.
  Proof.
    intros here fed. destruct (no_tap_is_zero k here fed) as [_ nonzero%ratio_nonzero%conjugate_nonzero].
    unfold ell, current, lower_ratio. now rewrite abs2_div, abs2_conjugate, abs2_ratio.
  Qed.

  Theorem bus_equations key : (if search n key then true else false) = true -> equations_at (bus_named n key).
  Proof.
    intros here%found. revert here. generalize (bus_named n key). intros k here.
    destruct (branch_flow_of_phasors label V I n no_tap_is_zero flow k here) as [positive laws].
    split; [exact positive|]. destruct k as [t | j t].
    - destruct laws as (v & voltage & square), (flow _ here) as (_ & same & angle). rewrite voltage in *. now injection same.
    - set (k := Fed j t) in *. destruct (no_tap_is_zero k here Logic.I) as [up low].
      unfold drop_equation, cone_equation, active_balance, reactive_balance in *.
      rewrite (sum_ext _ (fun c => P c + line_r label c * ell c)),
              (sum_ext (fun c => Q_of _ _ _ c + _) (fun c => Q c + line_x label c * ell c)), (same_current k here Logic.I) in laws
        by (intros c child; rewrite same_current; eauto using child_in_buses, child_is_fed).
      destruct laws as (drop & cone & active & other).
      pose proof (through_transformer (V k) (I k) _ (ratio_nonzero _ low)) as power.
      change (V k * conjugate (current k) = S_of label V I k)%C in power.
      split; [apply abs2_nonneg|]. split; [unfold u, P, Q; rewrite drop; unfold ratio2; field; lra|].
      repeat (split; [easy|]). unfold P, Q, P_of, Q_of. rewrite <- power. destruct (current k). split; simpl; ring.
  Qed.

  (** Ohm's law in parts, for a line without a phase shift. *)
  Theorem ohm_in_parts key : let k := bus_named n key in let l := feed (label k) in
    (if search n key then true else false) = true -> is_fed k -> shift_of (upper l) = 0 -> shift_of (lower l) = 0 ->
    let t := tap_of (lower l) / tap_of (upper l) in let a := re (current k) in let b := im (current k) in
    re (V k) = re (V (parent k)) * t - line_r label k * a + line_x label k * b /\
    im (V k) = im (V (parent k)) * t - line_r label k * b - line_x label k * a.
  Proof.
    cbv zeta. intros here%found. revert here. generalize (bus_named n key). intros k here fed up%unshifted low%unshifted.
    assert (law : ohm label V I k) by (destruct k; [easy | apply (flow _ here)]). destruct (positive_taps k here).
    unfold current, line_r, line_x, lower2. unfold ohm, upper_voltage, lower_voltage, upper_ratio, lower_ratio in *.
    rewrite tap2_square, up, low in *. set (s := tap_of (upper _)) in *. set (t := tap_of (lower _)) in *.
    replace (V k) with (real t * (V (parent k) / real s - impedance label k * I k))%C
      by (rewrite <- law; field; split; intros [=]; lra).
    unfold Cdiv, Cinv, abs2; simpl. split; field; lra.
  Qed.
End Equations.

(** When Coq compares these equations with their syntax, it is to multiply phasors out last. *)
Global Strategy 100 [abs2 re im Cmult Cdiv conjugate lower_voltage lower_ratio IZR Q2R].
