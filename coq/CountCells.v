(** What one line makes of a span of its bus's v, where the bus's admittance is nearly linear in v. *)

From RadialFlow Require Export CountCircuit CountDiscs.

Notation "'do' x <- a ; b" := (match a with Some x => b | None => None end) (at level 200, x name, a at level 100, b at level 200).

(** * Spans, which may have no upper end *)

Record span := Span { low : Z; high : option Z }.
Definition in_span v S := value (low S) <= v /\ match high S with Some h => v <= value h | None => True end.

Definition span_of D := Span (centre_re D - radius D) (Some (centre_re D + radius D)%Z).
Definition disc_around (a b : Z) := let middle := Z.shiftr (a + b) 1 in Disc middle 0 (b - middle).

(** The intersection, unless it is empty. *)
Definition meet S T : option span :=
  let a := Z.max (low S) (low T) in
  match match high S, high T with Some g, Some h => Some (Z.min g h) | None, h | h, None => h end with
  | Some b => if (a <=? b)%Z then Some (Span a (Some b)) else None
  | None => Some (Span a None)
  end.

Lemma in_span_of v D : in_disc (real v) D -> in_span v (span_of D).
Proof. apply re_in_disc. Qed.

Lemma in_disc_around v a b : value a <= v <= value b -> in_disc (real v) (disc_around a b).
Proof.
  intros []. apply real_in_disc. rewrite Z.shiftr_div_pow2 by easy. change (2 ^ 1)%Z with 2%Z.
  split; [apply Rle_trans with (value a) | apply Rle_trans with (value b)]; try assumption;
    apply value_le; Z.div_mod_to_equations; lia.
Qed.

Lemma in_meet v S T : in_span v S -> in_span v T -> exists M, meet S T = Some M /\ in_span v M.
Proof.
  intros [? g] [? h]. unfold meet. assert (above : value (Z.max (low S) (low T)) <= v) by now apply Z.max_case.
  set (top := match high S with Some _ => _ | None => _ end).
  assert (below : match top with Some b => v <= value b | None => True end).
  { unfold top. destruct (high S), (high T); try assumption. now apply Z.min_case. }
  destruct top as [b|]; [destruct (Z.leb_spec (Z.max (low S) (low T)) b) as [|empty%value_lt]; [|lra]|];
    eexists; now split.
Qed.

(** A box gives each bus a span. *)
Fixpoint in_box (state : forest R) (box : forest span) : Prop :=
  match state, box with
  | Nil, Nil => True
  | Cons v s1 s2, Cons J b1 b2 => in_span v J /\ in_box s1 b1 /\ in_box s2 b2
  | _, _ => False
  end.

(** * Quantities that are nearly linear in v *)

Record linear := Linear { slope : disc; offset : disc }.
Definition follows x v L := exists s e, in_disc s (slope L) /\ in_disc e (offset L) /\ x = (real v * s + e)%C.

Definition nothing := Linear origin origin.
Definition together L M := Linear (slope L + slope M)%D (offset L + offset M)%D.
Definition evaluated L V := (V * slope L + offset L)%D.

Lemma follows_nothing v : follows (real 0) v nothing.
Proof. exists (real 0), (real 0). repeat split; try apply in_origin. ring. Qed.

Lemma follows_together x y v L M : follows x v L -> follows y v M -> follows (x + y)%C v (together L M).
Proof.
  intros (s & e & ? & ? & ->) (s' & e' & ? & ? & ->). exists (s + s')%C, (e + e')%C.
  repeat split; [now apply in_plus .. | ring].
Qed.

Lemma follows_constant x v D : in_disc x D -> follows x v (Linear origin D).
Proof. exists (real 0), x. repeat split; [apply in_origin | assumption | ring]. Qed.

Lemma in_evaluated x v L V : follows x v L -> in_disc (real v) V -> in_disc x (evaluated L V).
Proof. intros (s & e & ? & ? & ->) ?. unfold evaluated. enclosed. Qed.

(** * The data of a line, as discs *)

Record line_discs := LineDiscs { own : linear; z_disc : disc; gain_disc : disc; gain_over_z : option disc }.

Definition discs_of b :=
  let z := disc_of (b_r b) (b_x b) in
  let k := disc_of (b_gain b) 0 in
  LineDiscs (Linear (disc_of (b_p b) (- b_q b)) (disc_of (b_g b) (b_b b))) z k (do i <- Dinverse z; Some (k * i)%D).

Lemma in_z b : in_disc (series b) (z_disc (discs_of b)).
Proof. apply in_disc_of. Qed.

Lemma in_gain b : in_disc (real (gain b)) (gain_disc (discs_of b)).
Proof. unfold real. rewrite <- RMicromega.Q2R_0. apply in_disc_of. Qed.

Lemma in_demand b : in_disc (own_demand b) (slope (own (discs_of b))).
Proof. apply in_disc_of. Qed.

#[export] Hint Resolve in_z in_gain in_demand : discs.

Lemma drawn_follows b v y L : follows y v L -> follows (drawn b v y) v (together L (own (discs_of b))).
Proof. intros H. apply (follows_together _ _ _ _ _ H). exists (own_demand b), (own_shunt b). repeat split; apply in_disc_of. Qed.

(** What the line takes. In gain * (1 - 1/w) / z the admittance occurs once, so no error counts twice. *)
Definition taken_disc d Y G :=
  match gain_over_z d with Some K => (K * (unit_disc - G))%D | None => (gain_disc d * Y * G)%D end.

Lemma in_taken_disc b y Y G : divisor b y <> real 0 -> in_disc y Y -> in_disc (Cinv (divisor b y)) G ->
  in_disc (line_takes b y) (taken_disc (discs_of b) Y G).
Proof.
  intros. unfold taken_disc, line_takes.
  change (gain_over_z _) with (do i <- Dinverse (z_disc (discs_of b)); Some (gain_disc (discs_of b) * i)%D).
  destruct (Dinverse _) eqn:E; [|enclosed]. destruct (in_inverse _ _ _ E (in_z b)).
  apply (in_disc_eq _ (real (gain b) * Cinv (series b) * (real 1 - Cinv (divisor b y)))%C); [enclosed|].
  unfold divisor in *. now field.
Qed.

(** * A bounded span

    Put v = middle + half * t, with |t| <= 1. Then the parent's v is in v0 + v1 * t, and what the line takes is
    in y0 + y1 * t. The discs [w_disc] and [g_disc] hold w and 1/w. *)

Record expansion := Expansion { middle : disc; half : disc; w_disc : disc; g_disc : disc; v0 : disc; v1 : disc; y0 : disc; y1 : disc }.

Definition expanded d (a b : Z) L : option expansion :=
  (let M := exact (centre_re (disc_around a b)) in
   let H := exact (radius (disc_around a b)) in
   let Y0 := evaluated L M in
   let Y1 := H * slope L in
   let W0 := unit_disc + z_disc d * Y0 in
   let W1 := z_disc d * Y1 in
   let W := W0 + spread W1 in
   do G0 <- Dinverse W0;
   do G <- Dinverse W;
   let V0 := gain_disc d * (M * Dabs2 G0) in
   let V1 := Dabs2 G * (gain_disc d * H - Dre (V0 * W1 * Dconjugate (W0 + W))) in
   Some (Expansion M H W G V0 V1 (taken_disc d Y0 G0) (gain_disc d * Y1 * G0 * G)))%D.

Definition parent_values E := (v0 E + spread (v1 E))%D.

(** X0 + X1 * t in terms of the parent's v. Any slope is sound. This one goes to 0 at a fold, where v1 does. *)
Definition against E X0 X1 :=
  let factor := centre_re (near_inverse (centre_re (v1 E)) (radius (v0 E) + radius (v1 E))) in
  let S := Disc (rounded (centre_re X1 * factor)) (rounded (centre_im X1 * factor)) 0 in
  Linear S (X0 - S * v0 E + spread (X1 - S * v1 E))%D.

Definition taken_linear E := against E (y0 E) (y1 E).
Definition own_value E := against E (middle E) (half E).

Definition expands t x X0 X1 := exists a c, in_disc a X0 /\ in_disc c X1 /\ x = (a + c * real t)%C.

Lemma against_offset E t x v X0 X1 : -1 <= t <= 1 -> expands t (real v) (v0 E) (v1 E) -> expands t x X0 X1 ->
  in_disc (x - real v * centre (slope (against E X0 X1)))%C (offset (against E X0 X1)).
Proof.
  intros small (a & c & ? & ? & ->) (a' & c' & ? & ? & ->). cbn [against slope offset]. set (S := Disc _ _ 0).
  assert (in_disc (centre S) S) by apply in_centre. clearbody S.
  apply (in_disc_eq _ (a' - centre S * a + (c' - centre S * c) * real t)%C); [enclosed | ring].
Qed.

Lemma against_follows E x v X0 X1 :
  in_disc (x - real v * centre (slope (against E X0 X1)))%C (offset (against E X0 X1)) -> follows x v (against E X0 X1).
Proof. intros H. eexists (centre (slope (against E X0 X1))), _. repeat split; [apply in_centre | exact H | ring]. Qed.

Lemma parameter v m h : in_disc (real v) (Disc m 0 h) -> exists t, -1 <= t <= 1 /\ v = value m + value h * t.
Proof.
  intros H%re_in_disc. simpl in H. rewrite value_plus, value_minus in H.
  destruct (Req_dec (value h) 0); [exists 0; lra|]. exists ((v - value m) / value h).
  split; [|now field]. assert (value h * ((v - value m) / value h) = v - value m) by now field.
  assert (0 < value h) by lra. split; nra.
Qed.

Lemma real_mult a c : real (a * c) = (real a * real c)%C.
Proof. apply complex_eq; simpl; ring. Qed.

(** All that an expansion says of a bus with the value v that draws y. *)
Record describes E b v y : Prop := {
  divisor_nonzero : divisor b y <> real 0;
  in_w : in_disc (divisor b y) (w_disc E);
  in_g : in_disc (Cinv (divisor b y)) (g_disc E);
  in_parent_values : in_disc (real (parent_value b v y)) (parent_values E);
  taken_follows : follows (line_takes b y) (parent_value b v y) (taken_linear E);
  own_offset : in_disc (real v - real (parent_value b v y) * centre (slope (own_value E)))%C (offset (own_value E)) }.

Theorem expanded_sound b first last L E v y : expanded (discs_of b) first last L = Some E ->
  value first <= v <= value last -> follows y v L -> describes E b v y.
Proof.
  intros found (t & small & at_t)%in_disc_around%parameter (s & e & Hs & He & Hy).
  unfold expanded in found. cbn [disc_around centre_re radius] in found.
  set (m := Z.shiftr _ 1) in *. set (h := (last - m)%Z) in *. clearbody h m.
  set (Y0 := evaluated _ _) in found. set (Y1 := (exact h * _)%D) in found.
  set (W0 := (unit_disc + _)%D) in found. set (W := (W0 + _)%D) in found.
  destruct (Dinverse W0) as [G0|] eqn:inverse0; [|discriminate]. destruct (Dinverse W) as [G|] eqn:inverse; [|discriminate].
  set (V0 := (_ * (exact m * _))%D) in found. set (V1 := (Dabs2 G * _)%D) in found.
  set (mid := (real (value m) * s + e)%C). set (step := (real (value h) * s)%C).
  assert (at_y : y = (mid + step * real t)%C) by (subst y v; apply complex_eq; simpl; ring).
  assert (HY0 : in_disc mid Y0) by (unfold mid, Y0, evaluated; enclosed).
  assert (HY1 : in_disc step Y1) by (unfold step, Y1; enclosed). clear Hy. clearbody mid step Y0 Y1.
  assert (HW0 : in_disc (divisor b mid) W0) by (unfold divisor, W0; enclosed). clearbody W0.
  assert (HW : in_disc (divisor b y) W).
  { apply (in_disc_eq _ (divisor b mid + series b * step * real t)%C); [unfold W; enclosed | subst y; unfold divisor; ring]. }
  clearbody W. destruct (in_inverse _ _ _ inverse0 HW0) as [nonzero0 HG0], (in_inverse _ _ _ inverse HW) as [nonzero HG].
  assert (HV0 : in_disc (real (parent_value b (value m) mid)) V0) by (unfold parent_value, V0; rewrite !real_mult; enclosed).
  clearbody V0.
  assert (above : expands t (real (parent_value b v y)) V0 V1).
  { exists (real (parent_value b (value m) mid)), (real (abs2 (Cinv (divisor b y))) * (real (gain b) * real (value h)
      - real (re (real (parent_value b (value m) mid) * (series b * step) * conjugate (divisor b mid + divisor b y)))))%C.
    split; [exact HV0|]. split; [unfold V1; enclosed|].
    pose proof (parent_value_difference b v y (value m) mid nonzero nonzero0) as difference.
    replace (y - mid)%C with (step * real t)%C in difference by (subst y; ring).
    replace (v - value m) with (value h * t) in difference by lra. revert difference.
    generalize (abs2 (Cinv (divisor b y))), (divisor b mid + divisor b y)%C, (series b). intros. apply complex_eq; simpl in *; lra. }
  clearbody V1. set (T0 := taken_disc _ _ _) in found. set (T1 := (_ * G)%D) in found.
  assert (taken : expands t (line_takes b y) T0 T1).
  { exists (line_takes b mid), (real (gain b) * step * Cinv (divisor b mid) * Cinv (divisor b y))%C.
    split; [now apply in_taken_disc|]. split; [unfold T1; enclosed|].
    transitivity (line_takes b mid + (line_takes b y - line_takes b mid))%C; [ring|].
    rewrite line_takes_difference by assumption. rewrite at_y at 1. ring. }
  clearbody T0 T1. apply some_eq in found as <-. split; [exact nonzero | exact HW | exact HG | ..].
  - destruct above as (a & c & ? & ? & ->). unfold parent_values; cbn [v0 v1]. enclosed.
  - unfold taken_linear. apply against_follows, (against_offset _ t); [exact small | exact above | exact taken].
  - unfold own_value. apply (against_offset _ t); [exact small | exact above |]. exists (real (value m)), (real (value h)).
    repeat split; [apply in_exact .. | subst v; apply complex_eq; simpl; ring].
Qed.

(** * A span with no upper end

    There u = 1/v is near 0. Multiplying y and w by u leaves bounded quantities. The exceptions are a bus with
    no load below it, and a line with no impedance. The parent's span then has no upper end either. *)

Definition tail d (a : Z) L : option (span * linear) :=
  (if is_origin (slope L) then
     do G <- Dinverse (unit_disc + z_disc d * offset L);
     Some (Span (low (span_of (gain_disc d * (exact a * Dabs2 G)))) None, Linear origin (gain_disc d * offset L * G))
   else if is_origin (z_disc d) then
     Some (Span (low (span_of (gain_disc d * exact a))) None, Linear (slope L) (gain_disc d * offset L))
   else
     do most <- Dinverse (exact a);
     let U := spread most in
     let power := slope L + U * offset L in
     do G <- Dinverse (U + z_disc d * power);
     Some (span_of (gain_disc d * (U * Dabs2 G)), Linear origin (gain_disc d * power * G)))%D.

Theorem tail_sound b a L J M v y : tail (discs_of b) a L = Some (J, M) -> 0 <= gain b ->
  0 <= value a <= v -> follows y v L -> in_span (parent_value b v y) J /\ follows (line_takes b y) (parent_value b v y) M.
Proof.
  intros found sign far (s & e & Hs & He & Hy). unfold tail in found. destruct (is_origin _) eqn:unloaded.
  - rewrite (only_zero _ _ unloaded Hs) in Hy. replace e with y in He by (subst y; ring). clear Hy.
    destruct (Dinverse _) as [G|] eqn:inverse; [|discriminate].
    destruct (in_inverse (divisor b y) _ _ inverse) as [_ HG]; [unfold divisor; enclosed|].
    set (V := (_ * (exact a * _))%D) in found. set (T := (_ * G)%D) in found.
    assert (in_disc (real (parent_value b (value a) y)) V) as [least _]%in_span_of
      by (unfold parent_value, V; rewrite !real_mult; enclosed).
    assert (in_disc (line_takes b y) T) by (unfold line_takes, T; enclosed).
    clearbody V T. apply some_eq, pair_equal_spec in found as [<- <-]. split; [|now apply follows_constant]. split; [|exact I].
    apply (Rle_trans _ _ _ least), Rmult_le_compat_l, Rmult_le_compat_r; [easy | apply abs2_nonneg | easy].
  - clear unloaded. destruct (is_origin _) eqn:ideal.
    { assert (one : divisor b y = real 1) by (unfold divisor; rewrite (only_zero _ _ ideal (in_z b)); ring).
      replace (parent_value b v y) with (gain b * v) by (unfold parent_value; rewrite one; unfold Cinv, abs2; simpl; field).
      assert (in_disc (real (gain b * value a)) (gain_disc (discs_of b) * exact a)%D) as [least _]%in_span_of
        by (rewrite real_mult; enclosed).
      apply some_eq, pair_equal_spec in found as [<- <-]. split.
      - split; [|exact I]. apply (Rle_trans _ _ _ least), Rmult_le_compat_l; [exact sign | apply far].
      - exists s, (real (gain b) * e)%C. cbn [slope offset]. split; [exact Hs|]. split; [enclosed|].
        unfold line_takes. rewrite one, Hy, real_mult. field. intros [=]; lra. }
    destruct (Dinverse (exact a)) as [most|] eqn:inverse; [|discriminate].
    destruct (in_inverse _ _ _ inverse (in_exact a)) as [nonzero Hmost]. clear inverse.
    assert (value a <> 0) by congruence. assert (0 < / v) by (apply Rinv_0_lt_compat; lra).
    assert (one : v * / v = 1) by (field; lra).
    assert (HU : in_disc (real (/ v)) (spread most)).
    { apply (in_disc_eq _ (Cinv (real (value a)) * real (value a * / v))%C); [apply in_spread; [nra | easy]|].
      in_parts; field; lra. }
    cbv zeta in found. set (U := spread most) in *. clearbody U. set (P := (slope L + _)%D) in found.
    assert (HP : in_disc (real (/ v) * y)%C P).
    { apply (in_disc_eq _ (s + real (/ v) * e)%C); [unfold P; enclosed | subst y; in_parts; field; lra]. }
    clear Hy. clearbody P. destruct (Dinverse _) as [G|] eqn:inverse; [|discriminate].
    destruct (in_inverse (real (/ v) * divisor b y)%C _ _ inverse) as [product HG].
    { apply (in_disc_eq _ (real (/ v) + series b * (real (/ v) * y))%C); [enclosed | unfold divisor; ring]. }
    assert (real (/ v) <> real 0) by (intros [=]; lra).
    assert (divisor b y <> real 0) by (intros zero; apply product; rewrite zero; ring).
    set (V := (_ * (U * _))%D) in found. set (T := (_ * G)%D) in found.
    assert (in_disc (real (parent_value b v y)) V).
    { apply (in_disc_eq _ (real (gain b) * (real (/ v) * real (abs2 (Cinv (real (/ v) * divisor b y)))))%C); [unfold V; enclosed|].
      rewrite <- !real_mult. unfold parent_value. rewrite !abs2_inverse, abs2_mult, abs2_real by assumption.
      f_equal. field. split; [lra | now apply abs2_nonzero]. }
    assert (in_disc (line_takes b y) T).
    { apply (in_disc_eq _ (real (gain b) * (real (/ v) * y) * Cinv (real (/ v) * divisor b y))%C); [unfold T; enclosed|].
      unfold line_takes. now field. }
    clearbody V T. apply some_eq, pair_equal_spec in found as [<- <-]. split; [now apply in_span_of | now apply follows_constant].
Qed.

Global Opaque expanded tail.
