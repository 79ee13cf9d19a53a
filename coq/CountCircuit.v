(** The power flow with one real unknown at each bus, v = 1/|V|^2.

    A bus draws the admittance y = demand * v + shunt + what its children's lines take. With w = 1 + zy, its
    parent has v' = gain * v / |w|^2, and its line takes gain * y / w. The gain is 1 / ratio^2. *)

From RadialFlow Require Export Phasors.

(** The lines that leave a bus: a first one, with all that is below it, and the rest. *)
Inductive forest (A : Type) := Nil | Cons (first : A) (below rest : forest A).
Arguments Nil {A}.
Arguments Cons {A}.

(** A bus and its line. The cuts are evidence, and no equation reads them. *)
Record branch := Branch { b_p : Q; b_q : Q; b_g : Q; b_b : Q; b_r : Q; b_x : Q; b_gain : Q; cuts : list Z }.

Definition own_demand b := complex (Q2R (b_p b)) (Q2R (- b_q b)).
Definition own_shunt b := complex (Q2R (b_g b)) (Q2R (b_b b)).
Definition series b := complex (Q2R (b_r b)) (Q2R (b_x b)).
Definition gain b := Q2R (b_gain b).

Definition drawn b v below := (below + (real v * own_demand b + own_shunt b))%C.
Definition divisor b y := (real 1 + series b * y)%C.
Definition parent_value b v y := gain b * (v * abs2 (Cinv (divisor b y))).
Definition line_takes b y := (real (gain b) * y * Cinv (divisor b y))%C.

(** A state gives each bus its v. This is the admittance that the lines take together. *)
Fixpoint total (f : forest branch) (state : forest R) : C :=
  match f, state with
  | Cons b f1 f2, Cons v s1 s2 => (total f2 s2 + line_takes b (drawn b v (total f1 s1)))%C
  | _, _ => real 0
  end.

Definition line_holds b v y above := 0 < v /\ divisor b y <> real 0 /\ above = parent_value b v y.

(** The state meets the equations, where the bus that the lines leave has the value [above]. *)
Fixpoint solves (f : forest branch) (state : forest R) (above : R) : Prop :=
  match f, state with
  | Nil, Nil => True
  | Cons b f1 f2, Cons v s1 s2 => line_holds b v (drawn b v (total f1 s1)) above /\ solves f1 s1 v /\ solves f2 s2 above
  | _, _ => False
  end.

(** * Differences across a line *)

Lemma abs2_inverse w : w <> real 0 -> abs2 (Cinv w) = / abs2 w.
Proof. intros H%abs2_nonzero. unfold Cinv, abs2 in *; simpl. now field. Qed.

Lemma line_takes_difference b y1 y2 : divisor b y1 <> real 0 -> divisor b y2 <> real 0 ->
  (line_takes b y1 - line_takes b y2 = real (gain b) * (y1 - y2) * Cinv (divisor b y2) * Cinv (divisor b y1))%C.
Proof. unfold line_takes, divisor. intros. now field. Qed.

Lemma parent_value_difference b v1 y1 v2 y2 : divisor b y1 <> real 0 -> divisor b y2 <> real 0 ->
  parent_value b v1 y1 - parent_value b v2 y2 = abs2 (Cinv (divisor b y1)) * (gain b * (v1 - v2)
    - parent_value b v2 y2 * re (series b * (y1 - y2) * conjugate (divisor b y2 + divisor b y1))%C).
Proof.
  intros H1 H2. replace (re _) with (abs2 (divisor b y1) - abs2 (divisor b y2)).
  - unfold parent_value. rewrite !abs2_inverse by assumption. field. split; now apply abs2_nonzero.
  - unfold divisor, abs2. destruct (series b); simpl. ring.
Qed.

(** * Networks with only loads

    Let Z be the sum of the impedances from the slack to a bus, and y what some of its lines take. Then
    |1 + Zy|^2 / v is at most the slack's |V|^2, since all other loads only add to the drop. *)

Definition is_load b :=
  (Qle_bool 0 (b_p b) && Qle_bool 0 (b_q b) && Qle_bool 0 (b_r b) && Qle_bool 0 (b_x b)
   && Qeq_bool (b_g b) 0 && Qeq_bool (b_b b) 0 && Qeq_bool (b_gain b) 1)%bool.

Fixpoint only_loads f := match f with Nil => true | Cons b f1 f2 => (is_load b && only_loads f1 && only_loads f2)%bool end.

Definition consuming y := 0 <= re y /\ im y <= 0.
Definition inductive z := 0 <= re z /\ 0 <= im z.

Lemma load_facts b : is_load b = true ->
  consuming (own_demand b) /\ inductive (series b) /\ own_shunt b = real 0 /\ gain b = 1.
Proof.
  unfold is_load, consuming, inductive, own_shunt, gain. rewrite !Bool.andb_true_iff, !Qle_bool_iff, !Qeq_bool_iff.
  intros [[[[[[p%Qreals.Qle_Rle q%Qreals.Qle_Rle] r%Qreals.Qle_Rle] x%Qreals.Qle_Rle] g] h] k].
  rewrite (Qreals.Qeq_eqR _ _ g), (Qreals.Qeq_eqR _ _ h), (Qreals.Qeq_eqR _ _ k). simpl.
  rewrite Qreals.Q2R_opp, RMicromega.Q2R_1. rewrite RMicromega.Q2R_0 in *. repeat split; lra.
Qed.

Lemma own_consumes b v : is_load b = true -> 0 < v -> consuming (real v * own_demand b + own_shunt b)%C.
Proof. intros ([] & _ & -> & _)%load_facts ?. destruct (own_demand b). split; simpl in *; nra. Qed.

Lemma both_consume y1 y2 : consuming y1 -> consuming y2 -> consuming (y1 + y2)%C.
Proof. unfold consuming; simpl; lra. Qed.

Lemma line_consumes b y : is_load b = true -> divisor b y <> real 0 -> consuming y -> consuming (line_takes b y).
Proof.
  intros (_ & [] & _ & one)%load_facts positive%abs2_pos []. pose proof (abs2_nonneg y).
  replace (line_takes b y) with ((y + conjugate (series b) * real (abs2 y)) * real (/ abs2 (divisor b y)))%C.
  - apply Rinv_0_lt_compat in positive. revert positive. generalize (/ abs2 (divisor b y)); intros c positive.
    destruct (series b) as [r x]. simpl in *. assert (0 <= r * abs2 y /\ 0 <= x * abs2 y) as [] by (split; nra).
    split; simpl; nra.
  - unfold line_takes, Cinv, Rdiv. rewrite one. generalize (/ abs2 (divisor b y)); intros c.
    unfold divisor. destruct (series b). in_parts; ring.
Qed.

Lemma total_consumes f : forall state v, only_loads f = true -> solves f state v -> consuming (total f state).
Proof.
  induction f as [|b f1 IH1 f2 IH2]; intros [|v s1 s2] above; try (split; simpl; lra). cbn [only_loads solves total].
  rewrite !Bool.andb_true_iff. intros [[] ?] ((? & ? & _) & ? & ?).
  apply both_consume; [eauto|]. apply line_consumes; try assumption. apply both_consume; eauto using own_consumes.
Qed.

Definition drop Z y := abs2 (real 1 + Z * y)%C.

Lemma more_load_more_drop Z y more : inductive Z -> consuming y -> consuming more -> drop Z y <= drop Z (y + more)%C.
Proof.
  intros [] [] []. replace (drop Z (y + more)%C) with (drop Z y + 2 * (re Z * re more + im Z * - im more)
    + abs2 Z * (abs2 more + 2 * (re y * re more + - im y * - im more))) by (unfold drop, abs2; simpl; ring).
  pose proof (abs2_nonneg more).
  assert (0 <= abs2 Z * (abs2 more + 2 * (re y * re more + - im y * - im more))) by (apply Rmult_le_pos; [apply abs2_nonneg | nra]).
  assert (0 <= re Z * re more + im Z * - im more) by nra. lra.
Qed.

Lemma drop_across b Z v y above : is_load b = true -> line_holds b v y above ->
  exists c, 0 < c /\ drop (Z + series b)%C y = drop Z (line_takes b y) * c /\ v = above * c.
Proof.
  intros (_ & _ & _ & one)%load_facts (_ & nonzero & ->). exists (abs2 (divisor b y)). split; [now apply abs2_pos|]. split.
  - unfold drop, line_takes. rewrite <- abs2_mult, one. f_equal. unfold divisor in *. now field.
  - unfold parent_value. rewrite one, abs2_inverse by assumption. field. now apply abs2_nonzero.
Qed.
