(** Intervals with rounded ends, and enclosures of a function of one variable with its slopes. *)

From Coq Require Export Qreals Lia.
From RadialFlow Require Export Phasors.

(** * Intervals. The pair (a, b) stands for the real numbers from a / 2^128 to b / 2^128. *)

Definition interval := (Z * Z)%type.
Definition grid : Z := Eval compute in (2 ^ 128)%Z.
Definition on_grid (n : Z) : R := IZR n / IZR grid.
Definition inside (a : R) (X : interval) := on_grid (fst X) <= a <= on_grid (snd X).

Definition round_down n := Z.shiftr n 128.
Definition round_up n := (- round_down (- n))%Z.

Definition point n : interval := (n, n).
Definition quotient a b : interval := (a * grid / b, - (- (a * grid) / b))%Z.
Definition of_Q (q : Q) := quotient (Qnum q) (Zpos (Qden q)).
Definition Iadd (X Y : interval) : interval := (fst X + fst Y, snd X + snd Y)%Z.
Definition Iopp (X : interval) : interval := (- snd X, - fst X)%Z.
Definition Isub X Y := Iadd X (Iopp Y).
Definition Imul (X Y : interval) : interval :=
  let (a, b) := X in let (c, d) := Y in
  if (0 <=? a)%Z && (0 <=? c)%Z then (round_down (a * c), round_up (b * d)) else
  let ac := (a * c)%Z in let ad := (a * d)%Z in let bc := (b * c)%Z in let bd := (b * d)%Z in
  (round_down (Z.min (Z.min ac ad) (Z.min bc bd)), round_up (Z.max (Z.max ac ad) (Z.max bc bd))).

(** The reciprocal of a positive interval. *)
Definition Iinv (X : interval) : interval := (fst (quotient grid (snd X)), snd (quotient grid (fst X))).

Definition is_positive (X : interval) := (0 <? fst X)%Z.
Definition is_nonnegative (X : interval) := (0 <=? fst X)%Z.
Definition is_within (X Y : interval) := ((fst Y <=? fst X) && (snd X <=? snd Y))%Z.

Lemma grid_positive : 0 < IZR grid.
Proof. now apply IZR_lt. Qed.

Lemma on_grid_le m n : (m <= n)%Z -> on_grid m <= on_grid n.
Proof. intros H%IZR_le. apply Rmult_le_compat_r; [left; apply Rinv_0_lt_compat, grid_positive | exact H]. Qed.

Lemma on_grid_0 : on_grid 0 = 0.
Proof. unfold on_grid, Rdiv; ring. Qed.

Lemma on_grid_opp n : on_grid (- n) = - on_grid n.
Proof. unfold on_grid, Rdiv. rewrite opp_IZR; ring. Qed.

Lemma on_grid_add m n : on_grid (m + n) = on_grid m + on_grid n.
Proof. unfold on_grid, Rdiv. rewrite plus_IZR; ring. Qed.

Lemma division_rounds_down a b : (0 < b)%Z -> on_grid (a / b) <= on_grid a / IZR b.
Proof.
  intros H. pose proof (on_grid_le _ _ (Z.mul_div_le a b H)) as bound. apply IZR_lt in H.
  apply (Rmult_le_reg_l (IZR b) _ _ H). replace (IZR b * (on_grid a / IZR b)) with (on_grid a) by (field; lra).
  unfold on_grid in *. rewrite mult_IZR in bound. lra.
Qed.

Lemma round_down_le n m k : (n <= m * k)%Z -> on_grid (round_down n) <= on_grid m * on_grid k.
Proof.
  intros H. unfold round_down. rewrite Z.shiftr_div_pow2 by easy. change (2 ^ 128)%Z with grid.
  apply Rle_trans with (on_grid (m * k / grid)); [now apply on_grid_le, Z.div_le_mono|].
  eapply Rle_trans; [now apply division_rounds_down|]. unfold on_grid, Rdiv. rewrite mult_IZR. right; ring.
Qed.

Lemma round_up_ge n m k : (m * k <= n)%Z -> on_grid m * on_grid k <= on_grid (round_up n).
Proof.
  intros H. pose proof (round_down_le (- n) (- m) k ltac:(lia)) as bound.
  unfold round_up. rewrite on_grid_opp in *. lra.
Qed.

Lemma inside_point n : inside (on_grid n) (point n).
Proof. split; apply Rle_refl. Qed.

Lemma inside_0 : inside 0 (point 0).
Proof. rewrite <- on_grid_0. apply inside_point. Qed.

Lemma inside_quotient a b : (0 < b)%Z -> inside (IZR a / IZR b) (quotient a b).
Proof.
  intros H. pose proof (division_rounds_down (a * grid) b H) as low.
  pose proof (division_rounds_down (- (a * grid)) b H) as high.
  assert (E : on_grid (a * grid) = IZR a) by (unfold on_grid; rewrite mult_IZR; pose proof grid_positive; field; lra).
  unfold inside, quotient; cbn [fst snd]. rewrite on_grid_opp, E in *. lra.
Qed.

Lemma inside_Q q : inside (Q2R q) (of_Q q).
Proof. now apply inside_quotient. Qed.

Lemma inside_integer n : inside (IZR n) (of_Q (inject_Z n)).
Proof. replace (IZR n) with (Q2R (inject_Z n)) by (unfold Q2R; simpl; field). apply inside_Q. Qed.

Lemma inside_add a b X Y : inside a X -> inside b Y -> inside (a + b) (Iadd X Y).
Proof. unfold inside; simpl. rewrite !on_grid_add. lra. Qed.

Lemma inside_opp a X : inside a X -> inside (- a) (Iopp X).
Proof. unfold inside; simpl. rewrite !on_grid_opp. lra. Qed.

Lemma inside_sub a b X Y : inside a X -> inside b Y -> inside (a - b) (Isub X Y).
Proof. intros. now apply inside_add, inside_opp. Qed.

(** A product lies between the products of the ends. *)
Lemma between_products low high a b x y : a <= x <= b -> low <= a * y <= high -> low <= b * y <= high ->
  low <= x * y <= high.
Proof. intros. destruct (Rle_dec 0 y); nra. Qed.

Lemma inside_mul x y X Y : inside x X -> inside y Y -> inside (x * y) (Imul X Y).
Proof.
  destruct X as [a b], Y as [c d]. unfold inside, Imul; cbn [fst snd]. intros Hx Hy.
  destruct (_ && _) eqn:signs; cbn [fst snd].
  - apply andb_prop in signs as [Ha%Z.leb_le%on_grid_le Hc%Z.leb_le%on_grid_le]. rewrite on_grid_0 in *.
    pose proof (round_down_le _ a c (Z.le_refl _)). pose proof (round_up_ge _ b d (Z.le_refl _)). nra.
  - apply (between_products _ _ _ _ _ _ Hx); rewrite (Rmult_comm _ y); apply (between_products _ _ _ _ _ _ Hy);
      (split; [apply round_down_le | apply round_up_ge]); lia.
Qed.

Lemma positive_inside a X : is_positive X = true -> inside a X -> 0 < a.
Proof.
  intros H%Z.ltb_lt%IZR_lt [low _]. eapply Rlt_le_trans; [|exact low]. apply Rdiv_lt_0_compat; [exact H | apply grid_positive].
Qed.

Lemma nonnegative_inside a X : is_nonnegative X = true -> inside a X -> 0 <= a.
Proof. intros H%Z.leb_le%on_grid_le [low _]. rewrite on_grid_0 in H. lra. Qed.

Lemma within_inside a X Y : is_within X Y = true -> inside a X -> inside a Y.
Proof. intros [low%Z.leb_le%on_grid_le high%Z.leb_le%on_grid_le]%andb_prop. unfold inside; lra. Qed.

Lemma inside_inv a X : is_positive X = true -> inside a X -> inside (/ a) (Iinv X).
Proof.
  intros sign H. pose proof (positive_inside a X sign H) as positive.
  assert (0 < on_grid (fst X)) by (apply (positive_inside _ X sign); unfold inside in *; lra).
  assert (ends : forall n, 0 < on_grid n -> inside (/ on_grid n) (quotient grid n)).
  { intros n Hn. unfold on_grid at 1. rewrite Rinv_div. apply inside_quotient, Z.lt_nge.
    intros small%on_grid_le. rewrite on_grid_0 in small. lra. }
  destruct H as [low high]. split.
  - eapply Rle_trans; [apply ends; lra | now apply Rinv_le_contravar].
  - eapply Rle_trans; [|now apply ends]. now apply Rinv_le_contravar.
Qed.

Create HintDb inside discriminated.
#[export] Hint Resolve inside_point inside_0 inside_Q inside_integer inside_add inside_opp inside_sub inside_mul : inside.

(** * Enclosures of a function on an interval J around a centre c *)

Record enclosure := Enclosure { at_centre : interval; values : interval; slopes : interval }.

Definition Econst X := Enclosure X X (point 0).
Definition Evariable C J := Enclosure C J (of_Q 1).
Definition Eadd f g :=
  Enclosure (Iadd (at_centre f) (at_centre g)) (Iadd (values f) (values g)) (Iadd (slopes f) (slopes g)).
Definition Emul f g := Enclosure (Imul (at_centre f) (at_centre g)) (Imul (values f) (values g))
  (Iadd (Imul (slopes f) (values g)) (Imul (values f) (slopes g))).
Definition Ereciprocal C J := let K := Iinv J in Enclosure (Iinv C) K (Iopp (Imul K K)).

Section Enclosures.
  Context (c : R) (J : interval).

  Definition encloses (f : R -> R) (E : enclosure) :=
    inside (f c) (at_centre E) /\ (forall a, inside a J -> inside (f a) (values E)) /\
    forall a b, inside a J -> inside b J -> exists s, inside s (slopes E) /\ f a - f b = s * (a - b).

  Lemma encloses_const a X : inside a X -> encloses (fun _ => a) (Econst X).
  Proof. intros H. split; [|split]; auto. exists 0. split; [apply inside_0 | ring]. Qed.

  Lemma encloses_variable C : inside c C -> encloses (fun a => a) (Evariable C J).
  Proof. intros H. split; [|split]; auto. exists 1. split; [apply (inside_integer 1) | ring]. Qed.

  Lemma encloses_add f g E F : encloses f E -> encloses g F -> encloses (fun a => f a + g a) (Eadd E F).
  Proof.
    intros (? & ? & Sf) (? & ? & Sg). split; [|split]; simpl; auto with inside.
    intros a b Ha Hb. destruct (Sf a b Ha Hb) as (s & ? & ?), (Sg a b Ha Hb) as (t & ? & ?).
    exists (s + t). split; [auto with inside | lra].
  Qed.

  Lemma encloses_mul f g E F : encloses f E -> encloses g F -> encloses (fun a => f a * g a) (Emul E F).
  Proof.
    intros (? & ? & Sf) (? & ? & Sg). split; [|split]; simpl; auto with inside.
    intros a b Ha Hb. destruct (Sf a b Ha Hb) as (s & ? & Ef), (Sg a b Ha Hb) as (t & ? & Eg).
    exists (s * g a + f b * t). split; [auto with inside|].
    transitivity ((f a - f b) * g a + f b * (g a - g b)); [|rewrite Ef, Eg]; ring.
  Qed.

  Lemma encloses_reciprocal C : inside c C -> is_positive C = true -> is_positive J = true ->
    encloses (fun a => / a) (Ereciprocal C J).
  Proof.
    intros H signC signJ. split; [|split]; cbn [at_centre values slopes Ereciprocal]; auto using inside_inv.
    intros a b Ha Hb. exists (- (/ a * / b)). split; [auto using inside_inv with inside|].
    apply (positive_inside _ _ signJ) in Ha, Hb. field; lra.
  Qed.
End Enclosures.

(** * The interval Newton test *)

(** Slopes of one sign, and their reciprocals. *)
Definition one_sign S := is_positive S || is_positive (Iopp S).
Definition reciprocals S := if is_positive S then Iinv S else Iopp (Iinv (Iopp S)).

Lemma inside_reciprocals s S : one_sign S = true -> inside s S -> s <> 0 /\ inside (/ s) (reciprocals S).
Proof.
  unfold one_sign, reciprocals. destruct (is_positive S) eqn:sign; cbn [orb]; intros other H.
  - pose proof (positive_inside _ _ sign H). split; [lra | now apply inside_inv].
  - apply inside_opp in H. pose proof (positive_inside _ _ other H). split; [lra|].
    replace (/ s) with (- / - s) by (field; lra). now apply inside_opp, inside_inv.
Qed.

Lemma least_slope s S : one_sign S = true -> inside s S -> exists m, inside m S /\ forall s, inside s S -> 1 <= s / m.
Proof.
  intros [sign | sign]%orb_prop H.
  - set (m := on_grid (fst S)). assert (Hm : inside m S) by (unfold inside, m in *; lra).
    exists m. split; [exact Hm|]. intros t [low _]. apply (positive_inside _ _ sign) in Hm.
    apply (Rmult_le_reg_r m _ _ Hm). fold m in low. replace (t / m * m) with t by (field; lra). lra.
  - set (m := on_grid (snd S)). assert (Hm : inside m S) by (unfold inside, m in *; lra).
    exists m. split; [exact Hm|]. intros t [_ high]. apply inside_opp, (positive_inside _ _ sign) in Hm.
    apply (Rmult_le_reg_r (- m) _ _ Hm). fold m in high. replace (t / m * - m) with (- t) by (field; lra). lra.
Qed.

(** The intermediate value theorem, for a function with bounded slopes on an interval. *)
Lemma intermediate_value c J f E a b y : encloses c J f E -> inside a J -> inside b J ->
  (f a - y) * (f b - y) <= 0 -> exists x, inside x J /\ f x = y.
Proof.
  intros (_ & _ & slope) Ha Hb signs.
  set (clamp x := Rmax (on_grid (fst J)) (Rmin (on_grid (snd J)) x)).
  assert (kept : forall x, inside x J -> clamp x = x)
    by (intros x []; unfold clamp; now rewrite Rmin_right, Rmax_right).
  assert (clamped : forall x, inside (clamp x) J).
  { intros x. unfold inside, clamp in *. split; [apply Rmax_l | apply Rmax_lub; [lra | apply Rmin_l]]. }
  assert (closer : forall x z, Rabs (clamp x - clamp z) <= Rabs (x - z)).
  { intros x z. unfold clamp, Rmax, Rmin. do 2 destruct (Rle_dec (on_grid (snd J)) _); repeat destruct (Rle_dec _ _); split_Rabs; lra. }
  set (g x := f (clamp x) - y). set (L := Rabs (on_grid (fst (slopes E))) + Rabs (on_grid (snd (slopes E))) + 1).
  assert (continuous : continuity g).
  { intros z e positive. assert (0 < L) by (unfold L; split_Rabs; lra).
    exists (e / L). split; [now apply Rdiv_lt_0_compat|]. intros x [_ near]. simpl in *. unfold R_dist, g in *.
    destruct (slope _ _ (clamped x) (clamped z)) as (s & Hs & difference).
    replace (f (clamp x) - y - (f (clamp z) - y)) with (s * (clamp x - clamp z)) by lra.
    assert (Rabs s <= L) by (unfold L, inside in *; clear - Hs; split_Rabs; lra).
    replace e with (L * (e / L)) by (field; lra). rewrite Rabs_mult.
    pose proof (closer x z). pose proof (Rabs_pos s). pose proof (Rabs_pos (clamp x - clamp z)). nra. }
  assert (zero : { x | g x = 0 }).
  { destruct (Rle_dec a b); [destruct (IVT_cor g a b) as (x & _ & ?) | destruct (IVT_cor g b a) as (x & _ & ?)];
      eauto; try lra; unfold g; rewrite !kept by assumption; lra. }
  destruct zero as [x zero]. exists (clamp x). unfold g in zero. split; [apply clamped | lra].
Qed.

(** The greatest x in J with f x = y, where there is one. *)
Definition preimage (f : R -> R) (J : interval) (y : R) : R.
Proof.
  destruct (completeness (fun x => x = on_grid (fst J) \/ inside x J /\ f x = y)) as [x _]; [| |exact x].
  - exists (Rmax (on_grid (fst J)) (on_grid (snd J))). intros x [-> | [[_ H] _]]; [apply Rmax_l|].
    eapply Rle_trans; [exact H | apply Rmax_r].
  - eexists; now left.
Defined.

(** If this passes, f takes each value of Y exactly once on J. *)
Definition newton_test C J F Y :=
  one_sign (slopes F) && is_within (Iadd C (Imul (Isub Y (at_centre F)) (reciprocals (slopes F)))) J.

(** An enclosure of g after the inverse of f, around a centre in the interval C. *)
Definition after_inverse F C G :=
  let S := Imul (slopes G) (reciprocals (slopes F)) in
  Enclosure (Iadd (at_centre G) (Imul S (Isub C (at_centre F)))) (values G) S.

Section Newton.
  Context c C J f F (Y : interval) (centre : inside c C) (central : inside c J) (enclosed : encloses c J f F).
  Context (passed : newton_test C J F Y = true).

  Lemma preimage_solves y : inside y Y -> inside (preimage f J y) J /\ f (preimage f J y) = y.
  Proof.
    intros Hy. destruct (andb_prop _ _ passed) as [sign within]. pose proof enclosed as (fc & _ & slope).
    destruct (slope c c central central) as (s0 & some & _), (least_slope _ _ sign some) as (m & Hm & least).
    destruct (inside_reciprocals _ _ sign Hm) as [m0 Hinv].
    (* A Newton step with the least slope reaches y or goes past it. *)
    assert (step : inside (c + (y - f c) * / m) J) by (apply (within_inside _ _ _ within); auto with inside).
    destruct (intermediate_value c J f F c _ y enclosed central step) as (x & Hx & solves).
    { destruct (slope _ c step central) as (s & Hs%least & difference).
      replace (f (c + (y - f c) * / m)) with (f c + s / m * (y - f c)) by lra.
      pose proof (Rle_0_sqr (y - f c)). unfold Rsqr in *. nra. }
    replace (preimage f J y) with x; [easy|]. unfold preimage. destruct (completeness _ _ _) as [top [upper lowest]].
    apply Rle_antisym; [apply upper; now right | apply lowest]. intros z [-> | [Hz same]]; [apply Hx|].
    destruct (slope z x Hz Hx) as (s & [nonzero _]%(inside_reciprocals _ _ sign) & difference).
    destruct (Rmult_integral s (z - x)); lra.
  Qed.

  Lemma encloses_after_inverse g G y0 Y0 : encloses c J g G -> inside y0 Y0 -> inside y0 Y ->
    encloses y0 Y (fun y => g (preimage f J y)) (after_inverse F Y0 G).
  Proof.
    intros (gc & range & g_slope) Hy0 within. destruct (andb_prop _ _ passed) as [sign _], enclosed as (fc & _ & f_slope).
    assert (chain : forall a b, inside a J -> inside b J ->
      exists s, inside s (slopes (after_inverse F Y0 G)) /\ g a - g b = s * (f a - f b)).
    { intros a b Ha Hb. destruct (g_slope a b Ha Hb) as (s & ? & ->).
      destruct (f_slope a b Ha Hb) as (t & []%(inside_reciprocals _ _ sign) & ->).
      exists (s * / t). split; [now apply inside_mul | now field]. }
    split; [|split].
    - destruct (preimage_solves y0 within) as [Hx solves], (chain _ c Hx central) as (s & Hs & difference).
      rewrite solves in difference. replace (g (preimage f J y0)) with (g c + s * (y0 - f c)) by lra.
      apply inside_add; [exact gc | apply inside_mul; auto with inside].
    - intros y [Hx _]%preimage_solves. now apply range.
    - intros y z [Hy Ey]%preimage_solves [Hz Ez]%preimage_solves. pose proof (chain _ _ Hy Hz) as H. now rewrite Ey, Ez in H.
  Qed.
End Newton.
