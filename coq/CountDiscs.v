(** Discs of complex numbers, in integers. The integer n stands for n / 2^48, and every rounding is outward. *)

From Coq Require Export ZArith Lia Bool.
From Coq Require Import Psatz.
From RadialFlow Require Export Phasors.

(** * The magnitude of a complex number *)

Definition norm w := sqrt (abs2 w).

Lemma norm_nonneg w : 0 <= norm w.
Proof. apply sqrt_pos. Qed.

Lemma norm_squared w : norm w * norm w = abs2 w.
Proof. apply sqrt_sqrt, abs2_nonneg. Qed.

Lemma norm_le w r : 0 <= r -> abs2 w <= r * r -> norm w <= r.
Proof. intros. pose proof (norm_squared w). pose proof (norm_nonneg w). nra. Qed.

Lemma norm_mult w y : norm (w * y)%C = norm w * norm y.
Proof. unfold norm. rewrite abs2_mult. apply sqrt_mult; apply abs2_nonneg. Qed.

Lemma norm_conjugate w : norm (conjugate w) = norm w.
Proof. unfold norm. now rewrite abs2_conjugate. Qed.

Lemma norm_opp w : norm (- w)%C = norm w.
Proof. unfold norm, abs2; simpl. f_equal; ring. Qed.

Lemma norm_real a : norm (real a) = Rabs a.
Proof. unfold norm. rewrite abs2_real. apply sqrt_Rsqr_abs. Qed.

Lemma re_within_norm w : - norm w <= re w <= norm w.
Proof. pose proof (norm_squared w). pose proof (norm_nonneg w). unfold abs2 in *. split; nra. Qed.

Lemma triangle w y a b : norm w <= a -> norm y <= b -> norm (w + y)%C <= a + b.
Proof.
  intros. pose proof (norm_nonneg w). pose proof (norm_nonneg y). apply Rle_trans with (norm w + norm y); [|lra].
  apply norm_le; [lra|]. pose proof (re_within_norm (w * conjugate y)%C) as inner.
  rewrite norm_mult, norm_conjugate in inner. pose proof (norm_squared w). pose proof (norm_squared y).
  unfold abs2 in *; simpl in *. lra.
Qed.

Lemma product_le w y a b : norm w <= a -> norm y <= b -> norm (w * y)%C <= a * b.
Proof. intros. rewrite norm_mult. apply Rmult_le_compat; auto using norm_nonneg. Qed.

Lemma norm_le_parts w a b : 0 <= re w <= a -> 0 <= im w <= b -> norm w <= a + b.
Proof. intros. apply norm_le; unfold abs2; nra. Qed.

(** * The grid

    The low solutions of real feeders have |V|^2 down to 1e-8, and 48 bits leave that six digits.
    Coq's time for a product grows as the square of this number. *)

Definition bits := 48%Z.
Definition scale : Z := Eval compute in (2 ^ bits)%Z.
Definition ulp := / IZR scale.
Definition value (n : Z) := IZR n * ulp.
Definition rounded n := Z.shiftr n bits.

Lemma ulp_pos : 0 < ulp.
Proof. unfold ulp, scale; lra. Qed.

Lemma value_scale : value scale = 1.
Proof. unfold value, ulp, scale; lra. Qed.

Lemma value_0 : value 0 = 0.
Proof. unfold value; ring. Qed.

Lemma value_plus a b : value (a + b) = value a + value b.
Proof. unfold value. rewrite plus_IZR; ring. Qed.

Lemma value_minus a b : value (a - b) = value a - value b.
Proof. unfold value. rewrite minus_IZR; ring. Qed.

Lemma value_opp a : value (- a) = - value a.
Proof. unfold value. rewrite opp_IZR; ring. Qed.

Lemma value_le a b : (a <= b)%Z -> value a <= value b.
Proof. intros H%IZR_le. pose proof ulp_pos. unfold value; nra. Qed.

Lemma value_lt a b : (a < b)%Z -> value a < value b.
Proof. intros H%IZR_lt. pose proof ulp_pos. unfold value; nra. Qed.

(** A product of two values is in units of ulp^2. *)
Lemma rounded_error n : 0 <= IZR n * ulp * ulp - value (rounded n) <= ulp.
Proof.
  unfold rounded. rewrite Z.shiftr_div_pow2 by easy. change (2 ^ bits)%Z with scale.
  assert (0 <= n - n / scale * scale <= scale)%Z as [low%IZR_le high%IZR_le]
    by (unfold scale; Z.div_mod_to_equations; lia).
  rewrite minus_IZR, mult_IZR in *. unfold value, ulp. set (q := IZR (n / scale)) in *. unfold scale in *. lra.
Qed.

Definition grid_point a b := complex (value a) (value b).

(** At least |a + ib|. It reads only 12 bits, which is quick and loses about one part in a thousand. *)
Definition norm_above (a b : Z) : Z :=
  (let shift := Z.max 0 (Z.log2 (Z.abs a + Z.abs b) + 1 - 12) in
   let A := Z.shiftr (Z.abs a) shift + 1 in
   let B := Z.shiftr (Z.abs b) shift + 1 in
   Z.shiftl (if b =? 0 then A else Z.sqrt (Z.square A + Z.square B) + 1) shift)%Z.

Lemma norm_above_sound a b : norm (grid_point a b) <= value (norm_above a b).
Proof.
  assert (0 <= norm_above a b /\ a * a + b * b <= norm_above a b * norm_above a b)%Z as [sign%IZR_le size%IZR_le].
  { unfold norm_above. set (shift := Z.max 0 _). assert (0 <= shift)%Z by lia. clearbody shift.
    rewrite Z.shiftl_mul_pow2, !Z.shiftr_div_pow2, !Z.square_spec by assumption.
    assert (0 < 2 ^ shift)%Z as positive by (apply Z.pow_pos_nonneg; lia). set (p := (2 ^ shift)%Z) in *.
    assert (bound : forall n, let N := (Z.abs n / p + 1)%Z in (0 <= N /\ n * n <= N * N * (p * p))%Z).
    { intros n N. assert (Z.abs n <= N * p)%Z by (pose proof (Z.mul_succ_div_gt (Z.abs n) p positive); lia).
      rewrite <- (Z.abs_square n). pose proof (Z.abs_nonneg n). set (m := Z.abs n) in *. clearbody N m. nia. }
    destruct (bound a), (bound b). set (A := (Z.abs a / p + 1)%Z) in *. set (B := (Z.abs b / p + 1)%Z) in *.
    clearbody A B p. clear bound. destruct (Z.eqb_spec b 0) as [-> | _]; [nia|].
    destruct (Z.sqrt_spec (A * A + B * B)) as [_ root]; [nia|]. pose proof (Z.sqrt_nonneg (A * A + B * B)).
    set (s := Z.sqrt _) in *. split; [nia|].
    assert ((A * A + B * B) * (p * p) <= Z.succ s * Z.succ s * (p * p))%Z by (apply Z.mul_le_mono_nonneg_r; nia). lia. }
  rewrite plus_IZR, !mult_IZR in size. pose proof ulp_pos. unfold value. apply norm_le; [nra|].
  unfold abs2; simpl. unfold value. apply (Rmult_le_compat_r (ulp * ulp)) in size; nra.
Qed.

(** * Discs *)

Record disc := Disc { centre_re : Z; centre_im : Z; radius : Z }.
Definition centre D := grid_point (centre_re D) (centre_im D).
Definition in_disc (w : C) D := norm (w - centre D)%C <= value (radius D).

Definition exact a := Disc a 0 0.
Definition origin := exact 0.
Definition unit_disc := exact scale.
Definition size D := norm_above (centre_re D) (centre_im D).
Definition size_times D r := (if r =? 0 then 0 else size D * r)%Z.

Definition Dplus D E := Disc (centre_re D + centre_re E) (centre_im D + centre_im E) (radius D + radius E).
Definition Dminus D E := Disc (centre_re D - centre_re E) (centre_im D - centre_im E) (radius D + radius E).
Definition Dmult D E :=
  Disc (rounded (centre_re D * centre_re E - centre_im D * centre_im E))
       (rounded (centre_re D * centre_im E + centre_im D * centre_re E))
       (rounded (size_times D (radius E) + size_times E (radius D) + radius D * radius E) + 3).
Definition Dconjugate D := Disc (centre_re D) (- centre_im D) (radius D).
Definition Dre D := Disc (centre_re D) 0 (radius D).
Definition Dabs2 D :=
  Disc (rounded (Z.square (centre_re D) + Z.square (centre_im D))) 0 (rounded ((2 * size D + radius D) * radius D) + 3).
(** The multiples of a disc by -1 to 1. *)
Definition spread D := Disc 0 0 (size D + radius D).

Declare Scope disc_scope.
Delimit Scope disc_scope with D.
Infix "+" := Dplus : disc_scope.
Infix "-" := Dminus : disc_scope.
Infix "*" := Dmult : disc_scope.

Lemma in_disc_eq w y D : in_disc y D -> w = y -> in_disc w D.
Proof. now intros H ->. Qed.

Lemma in_centre a b : in_disc (grid_point a b) (Disc a b 0).
Proof. unfold in_disc. cbn [radius]. rewrite value_0. apply norm_le; unfold abs2; simpl; lra. Qed.

Lemma in_exact a : in_disc (real (value a)) (exact a).
Proof. apply (in_disc_eq _ _ _ (in_centre a 0)). unfold grid_point. now rewrite value_0. Qed.

Lemma in_origin : in_disc (real 0) origin.
Proof. rewrite <- value_0 at 1. apply in_exact. Qed.

Lemma in_unit : in_disc (real 1) unit_disc.
Proof. rewrite <- value_scale at 1. apply in_exact. Qed.

Definition is_origin D := ((centre_re D =? 0) && (centre_im D =? 0) && (radius D =? 0))%Z.

Lemma only_zero w D : is_origin D = true -> in_disc w D -> w = real 0.
Proof.
  destruct D as [a b r]. unfold is_origin, in_disc; simpl. rewrite !andb_true_iff, !Z.eqb_eq. intros [[-> ->] ->] H.
  pose proof (norm_squared (w - centre (Disc 0 0 0))%C) as E. pose proof (norm_nonneg (w - centre (Disc 0 0 0))%C).
  unfold abs2 in E; simpl in E. rewrite value_0 in *. replace (norm _) with 0 in E by lra. apply complex_eq; simpl; nra.
Qed.

(** The distance is bounded by writing the difference in another way. *)
Lemma in_disc_by e r w D : norm e <= r -> (w - centre D)%C = e -> r <= value (radius D) -> in_disc w D.
Proof. intros ? <- ?. unfold in_disc; lra. Qed.

Lemma in_plus w y D E : in_disc w D -> in_disc y E -> in_disc (w + y)%C (D + E)%D.
Proof.
  intros H K. apply (in_disc_by _ _ _ _ (triangle _ _ _ _ H K)); [apply complex_eq|]; simpl; rewrite value_plus; lra.
Qed.

Lemma in_minus w y D E : in_disc w D -> in_disc y E -> in_disc (w - y)%C (D - E)%D.
Proof.
  intros H K. unfold in_disc in K. rewrite <- norm_opp in K.
  apply (in_disc_by _ _ _ _ (triangle _ _ _ _ H K)); [apply complex_eq|]; simpl; rewrite ?value_plus, ?value_minus; lra.
Qed.

Lemma in_conjugate w D : in_disc w D -> in_disc (conjugate w) (Dconjugate D).
Proof.
  unfold in_disc at 1. rewrite <- norm_conjugate. intros H.
  apply (in_disc_by _ _ _ _ H); [apply complex_eq|]; simpl; rewrite ?value_opp; lra.
Qed.

Lemma re_in_disc w D : in_disc w D -> value (centre_re D - radius D) <= re w <= value (centre_re D + radius D).
Proof.
  unfold in_disc. pose proof (re_within_norm (w - centre D)%C) as H. rewrite value_plus, value_minus. simpl in H. lra.
Qed.

Lemma real_in_disc a m r : value (m - r) <= a <= value (m + r) -> in_disc (real a) (Disc m 0 r).
Proof.
  rewrite value_plus, value_minus. intros. apply norm_le; unfold abs2; simpl; rewrite ?value_0; nra.
Qed.

Lemma in_re w D : in_disc w D -> in_disc (real (re w)) (Dre D).
Proof. intros H. apply real_in_disc, re_in_disc, H. Qed.

Lemma norm_in_disc w D : in_disc w D -> norm w <= value (radius (spread D)).
Proof.
  intros H. replace w with (centre D + (w - centre D))%C by ring. cbn [spread radius]. rewrite value_plus.
  apply triangle; [apply norm_above_sound | exact H].
Qed.

Lemma in_spread w t D : -1 <= t <= 1 -> in_disc w D -> in_disc (w * real t)%C (spread D).
Proof.
  intros small H%norm_in_disc. assert (T : norm (real t) <= 1) by (rewrite norm_real; now apply Rabs_le).
  apply (in_disc_by _ _ _ _ (product_le _ _ _ _ H T)); [apply complex_eq; simpl; rewrite value_0|]; lra.
Qed.

Lemma size_times_eq D r : size_times D r = (size D * r)%Z.
Proof. unfold size_times. destruct (Z.eqb_spec r 0); lia. Qed.

(** Of the 3 units that the radius gains, two are for the centre's rounding and one for its own. *)
Lemma in_mult w y D E : in_disc w D -> in_disc y E -> in_disc (w * y)%C (D * E)%D.
Proof.
  intros H K.
  assert (rounding : norm (centre D * centre E - centre (D * E)%D)%C <= ulp + ulp).
  { pose proof (rounded_error (centre_re D * centre_re E - centre_im D * centre_im E)) as X.
    pose proof (rounded_error (centre_re D * centre_im E + centre_im D * centre_re E)) as Y.
    rewrite ?minus_IZR, ?plus_IZR, !mult_IZR in *. apply norm_le_parts; simpl; unfold value in *; lra. }
  eapply in_disc_by.
  - refine (triangle _ _ _ _ rounding (triangle _ _ _ _ (product_le _ _ _ _ H K) (triangle _ _ _ _ _ _))).
    + exact (product_le (centre D) _ (value (size D)) _ (norm_above_sound _ _) K).
    + exact (product_le (centre E) _ (value (size E)) _ (norm_above_sound _ _) H).
  - ring.
  - cbn [radius Dmult]. rewrite !size_times_eq, value_plus. set (n := (_ + _ + _)%Z).
    pose proof (rounded_error n) as X. unfold n in X at 1 3. rewrite !plus_IZR, !mult_IZR in X. unfold value in *. lra.
Qed.

Lemma in_abs2 w D : in_disc w D -> in_disc (real (abs2 w)) (Dabs2 D).
Proof.
  intros H. replace (Dabs2 D) with (Dre (D * Dconjugate D)%D).
  - apply (in_disc_eq _ _ _ (in_re _ _ (in_mult _ _ _ _ H (in_conjugate _ _ H)))). unfold abs2; simpl. f_equal; ring.
  - assert (same : size (Dconjugate D) = size D).
    { unfold size, norm_above. cbn [Dconjugate centre_re centre_im]. rewrite Z.abs_opp. now destruct (centre_im D). }
    unfold Dre, Dmult, Dabs2. rewrite !size_times_eq, same, !Z.square_spec. cbn [Dconjugate centre_re centre_im radius].
    f_equal; [|f_equal]; f_equal; ring.
Qed.

(** * Reciprocals *)

(** Unlike [injection], this unfolds no arithmetic. *)
Lemma some_eq {A} (a b : A) : Some a = Some b -> a = b.
Proof. congruence. Qed.

(** A point near 1/(a + ib). Nothing is proved of it. It takes one division, of short numbers. *)
Definition near_inverse (a b : Z) : disc :=
  (let square := Z.square a + Z.square b in
   let shift := Z.max 0 (Z.log2 square + 1 - bits) in
   let factor := Z.shiftl 1 (2 * bits) / Z.shiftr square shift in
   let scaled n := Z.shiftr (factor * n) shift in
   Disc (scaled a) (scaled (- b)) 0)%Z.

(** If |1 - xw| <= e <= 1/2, then 1/w is within |x| (e + 2e^2) of x. *)
Definition Dinverse D : option disc :=
  let guess := near_inverse (centre_re D) (centre_im D) in
  let e := radius (spread (unit_disc - guess * D)%D) in
  if (2 * e <=? scale)%Z
  then Some (Disc (centre_re guess) (centre_im guess) (rounded (size guess * (e + rounded (2 * Z.square e) + 1)) + 1))
  else None.

Lemma near_reciprocal x w e : norm (real 1 - x * w)%C <= e -> 2 * e <= 1 ->
  w <> real 0 /\ norm (Cinv w - x)%C <= norm x * (e + 2 * e * e).
Proof.
  intros residual small. assert (nonzero : w <> real 0).
  { intros ->. pose proof (re_within_norm (real 1 - x * real 0)%C) as H. simpl in H. lra. }
  split; [exact nonzero|]. pose proof (norm_nonneg (real 1 - x * w)%C). pose proof (norm_nonneg x).
  assert (norm (Cinv w - x)%C <= (norm x + norm (Cinv w - x)%C) * e) as bound.
  { replace (Cinv w - x)%C with ((x + (Cinv w - x)) * (real 1 - x * w))%C at 1 by now field.
    apply product_le; [apply triangle; lra | exact residual]. }
  pose proof (norm_nonneg (Cinv w - x)%C). set (d := norm (Cinv w - x)%C) in *.
  assert (d <= 2 * norm x * e) by nra. nra.
Qed.

Lemma in_inverse w D G : Dinverse D = Some G -> in_disc w D -> w <> real 0 /\ in_disc (Cinv w) G.
Proof.
  unfold Dinverse. set (guess := near_inverse _ _).
  assert (X : in_disc (centre guess) guess) by apply in_centre. clearbody guess. set (e := radius _).
  intros E H. assert (residual : norm (real 1 - centre guess * w)%C <= value e)
    by exact (norm_in_disc _ _ (in_minus _ _ _ _ in_unit (in_mult _ _ _ _ X H))).
  clearbody e. destruct (Z.leb_spec (2 * e) scale) as [small%value_le|]; [|discriminate].
  rewrite value_scale, <- Z.add_diag, value_plus in small.
  destruct (near_reciprocal _ _ _ residual) as [nonzero near]; [lra|]. split; [exact nonzero|].
  set (share := (e + _ + 1)%Z) in E. apply some_eq in E as <-. apply (in_disc_by _ _ _ _ near); [reflexivity|]. cbn [radius].
  apply Rle_trans with (value (size guess) * value share).
  - pose proof (norm_nonneg (real 1 - centre guess * w)%C).
    apply Rmult_le_compat; [apply norm_nonneg | nra | apply norm_above_sound |].
    pose proof (rounded_error (2 * Z.square e)) as Y. unfold share. rewrite !value_plus.
    rewrite Z.square_spec, !mult_IZR in *. unfold value in *. lra.
  - pose proof (rounded_error (size guess * share)) as Y. rewrite value_plus. rewrite mult_IZR in Y. unfold value in *. lra.
Qed.

(** * Rational points *)

Definition floor_of (q : Q) := (Qnum q * scale / Zpos (Qden q))%Z.
Definition off_grid (q : Q) := (if (Qnum q * scale) mod Zpos (Qden q) =? 0 then 0 else 1)%Z.
Definition disc_of (a b : Q) := Disc (floor_of a) (floor_of b) (off_grid a + off_grid b).

Lemma floor_error q : 0 <= Q2R q - value (floor_of q) <= value (off_grid q).
Proof.
  destruct q as [n d]. set (f := floor_of _). set (o := off_grid _).
  assert (0 <= n * scale - f * Zpos d <= o * Zpos d)%Z as [low%IZR_le high%IZR_le].
  { unfold f, o, floor_of, off_grid. cbn [Qnum Qden]. generalize (n * scale)%Z; intros m.
    pose proof (Z.div_mod m (Zpos d)). pose proof (Z.mod_pos_bound m (Zpos d)). destruct (Z.eqb_spec (m mod Zpos d) 0); lia. }
  assert (positive : 0 < IZR (Zpos d)) by now apply IZR_lt.
  clearbody f o. rewrite minus_IZR, !mult_IZR in low. rewrite minus_IZR, !mult_IZR in high. set (x := Q2R (n # d)).
  assert (E : IZR n = x * IZR (Zpos d)) by (unfold x, Q2R; simpl; field; lra). rewrite E in low, high.
  assert (0 <= x * IZR scale - IZR f <= IZR o) by (split; apply (Rmult_le_reg_r _ _ _ positive); lra).
  clear low high E. unfold value, ulp, scale in *. lra.
Qed.

Lemma in_disc_of a b : in_disc (complex (Q2R a) (Q2R b)) (disc_of a b).
Proof. unfold in_disc. cbn [disc_of radius]. rewrite value_plus. apply norm_le_parts; apply floor_error. Qed.

(** The disc of an expression is the same expression of discs. *)
Create HintDb discs discriminated.
#[export] Hint Resolve in_plus in_minus in_mult in_conjugate in_re in_abs2 in_spread in_exact in_origin in_unit : discs.
#[export] Hint Opaque in_disc Dplus Dminus Dmult Dconjugate Dre Dabs2 spread Cplus Cminus Cmult conjugate : discs.
Ltac enclosed := solve [auto 20 with discs nocore | assumption].

(* Later proofs use only the lemmas above. Unfolding this arithmetic on unknown integers would take Coq hours. *)
Global Opaque Dinverse Dmult Dabs2 spread near_inverse disc_of rounded.
