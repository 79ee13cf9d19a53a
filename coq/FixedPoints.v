(** The two lemmas of existence, for a map of the values at all buses of a tree. *)

From RadialFlow Require Export Rules.

(** The least upper bound of a set, kept between low and high. *)
Lemma supremum (E : R -> Prop) low high :
  { a | low <= a /\ (forall x, E x -> x <= high -> x <= a) /\
        forall b, low <= b -> (forall x, E x -> x <= high -> x <= b) -> a <= b }.
Proof.
  destruct (completeness (fun x => x = low \/ E x /\ x <= high)) as (a & upper & least).
  - exists (Rmax low high). intros x [-> | [_ H]]; [apply Rmax_l | eapply Rle_trans; [exact H | apply Rmax_r]].
  - exists low; now left.
  - exists a. split; [apply upper; now left|]. split; [intros; apply upper; now right|].
    intros b H G. apply least. intros x [-> | []]; auto.
Qed.

(** * Knaster and Tarski: a monotone map has a least fixed point *)

Theorem least_fixed_point T (F : number -> number) (h : number) :
  everywhere T (fun k => 0 <= h k) ->
  (forall w y : number, everywhere T (fun k => 0 <= w k /\ 0 <= y k - w k /\ 0 <= h k - y k /\ True) ->
     everywhere T (fun k => 0 <= F w k /\ 0 <= F y k - F w k /\ 0 <= h k - F y k /\ True)) ->
  exists w : number, everywhere T (fun k => w k - F w k = 0 /\ 0 <= w k /\ 0 <= h k - w k /\ True) /\
    forall y : number, everywhere T (fun k => 0 <= y k /\ 0 <= h k - y k /\ 0 <= y k - F y k /\ True) ->
      everywhere T (fun k => 0 <= y k - w k /\ True).
Proof.
  unfold everywhere. intros bound premise. set (fed k := In k (fed_buses T)) in *.
  assert (monotone : forall w y, (forall k, fed k -> 0 <= w k <= y k /\ y k <= h k) ->
                                 forall k, fed k -> 0 <= F w k <= F y k /\ F y k <= h k).
  { intros w y H k here. destruct (premise w y) with (k := k); [intros j Hj%H; lra | exact here | lra]. }
  set (falls y := forall k, fed k -> 0 <= y k <= h k /\ F y k <= y k).
  assert (top : falls h).
  { intros k here. pose proof (bound k here). destruct (monotone h h) with (k := k); [intros j Hj%bound; lra | exact here | lra]. }
  (* w is the infimum of the points that the map does not raise. *)
  assert (infimum : forall k, { a | fed k -> 0 <= a /\ (forall y, falls y -> a <= y k) /\
                                    forall x, (forall y, falls y -> x <= y k) -> x <= a }).
  { intros k. destruct (supremum (fun x => forall y, falls y -> x <= y k) 0 (h k)) as (a & low & upper & least).
    exists a. intros here. split; [exact low|]. split; [|auto]. intros y Hy. apply least; [now apply Hy | auto]. }
  set (w k := proj1_sig (infimum k)). pose proof (fun k => proj2_sig (infimum k) : fed k -> 0 <= w k /\ (forall y, falls y -> w k <= y k) /\
    forall x, (forall y, falls y -> x <= y k) -> x <= w k) as spec. clearbody w.
  assert (lowest : forall y, falls y -> forall k, fed k -> 0 <= w k <= y k /\ y k <= h k).
  { intros y Hy k here. destruct (spec k here) as (? & H0 & _), (Hy k here). specialize (H0 y Hy). lra. }
  assert (down : forall k, fed k -> 0 <= F w k <= w k /\ w k <= h k).
  { intros k here. destruct (lowest h top k here), (monotone w h (lowest h top) k here). repeat split; try lra.
    apply (spec k here). intros y Hy. destruct (monotone w y (lowest y Hy) k here), (Hy k here). lra. }
  assert (again : falls (F w)) by (intros k here; destruct (monotone (F w) w down k here), (down k here); lra).
  exists w. split.
  - intros k here. destruct (down k here), (lowest _ again k here). lra.
  - intros y Hy k here. destruct (lowest y) with (k := k); [intros j Hj%Hy; lra | exact here | lra].
Qed.

(** * Limit points of finitely many bounded coordinates

    A family of sets S e shrinks as e falls to 0, and none is empty. Only an inequality is ever concluded
    from a member, so "not empty" need not produce one, and no excluded middle is assumed. *)

Section Limits.
  Context {W I : Type} (coordinate : I -> W -> R) (B : R).

  Definition shrinking (S : R -> W -> Prop) :=
    (forall e, 0 < e -> ~ forall w, ~ S e w) /\ forall d e w, d <= e -> S d w -> S e w.

  Lemma one_limit S i : shrinking S -> (forall e w, S e w -> - B <= coordinate i w <= B) ->
    exists a, shrinking (fun e w => S e w /\ a - e <= coordinate i w <= a + e).
  Proof.
    intros [inhabited nested] bounded.
    set (reached x := forall e, 0 < e -> ~ forall w, S e w -> ~ x <= coordinate i w).
    destruct (supremum reached (- B) B) as (a & low & upper & least). exists a.
    split; [|intros d e w H []; split; [eauto | lra]]. intros e positive none.
    assert (beyond : ~ reached (a + e)).
    { intros H. enough (a + e <= a) by lra. apply (upper _ H), Rnot_lt_le. intros large.
      apply (H 1 Rlt_0_1). intros w Hw%bounded. lra. }
    apply beyond. intros d small above.
    assert (below : forall w, S (Rmin d e) w -> coordinate i w < a - e).
    { intros w H. pose proof (above w (nested _ _ _ (Rmin_l d e) H)). apply Rnot_le_lt. intros ?.
      apply (none w). split; [exact (nested _ _ _ (Rmin_r d e) H) | lra]. }
    pose proof (Rmin_pos d e small positive) as both. apply (inhabited _ both). intros w H.
    enough (a <= a - e) by lra. apply least; [pose proof (below w H); apply bounded in H; lra|].
    intros x Hx _. apply Rnot_lt_le. intros ?. apply (Hx _ both). intros y Hy%below. lra.
  Qed.

  Lemma limit_point S (l : list I) : shrinking S -> (forall i e w, In i l -> S e w -> - B <= coordinate i w <= B) ->
    exists a : I -> R, forall e, 0 < e -> ~ forall w, ~ (S e w /\ forall i, In i l -> a i - e <= coordinate i w <= a i + e).
  Proof.
    intros shrinks bounded.
    assert (exists S', shrinking S' /\ (forall e w, S' e w -> S e w) /\
      forall i, In i l -> exists a, forall e w, S' e w -> a - e <= coordinate i w <= a + e) as (S' & [inhabited nested] & part & limits).
    { induction l as [|i l IH]; [now exists S|]. destruct IH as (S' & H & part & limits); [eauto with datatypes|].
      destruct (one_limit S' i H) as [a Ha]; [eauto with datatypes|]. eexists. split; [exact Ha|]. split; [intros e w []; auto|].
      intros j [<- | [b Hb]%limits]; [exists a | exists b]; intros e w []; auto. }
    set (least i := supremum (fun x => forall e w, 0 < e -> S' e w -> x <= coordinate i w + e) (- B) B).
    exists (fun i => proj1_sig (least i)). intros e positive none. apply (inhabited (e / 2)); [lra|]. intros w H.
    apply (none w). split; [apply part, (nested (e / 2)); [lra | exact H]|]. intros i listed.
    destruct (least i) as (a & low & upper & lowest), (limits i listed) as [b near]; simpl.
    pose proof (bounded i _ _ listed (part _ _ H)). pose proof (near _ _ H).
    assert (a <= coordinate i w + e / 2) by (apply lowest; [lra | intros x Hx _; apply Hx; [lra | exact H]]).
    enough (coordinate i w - e <= a) by lra. apply upper; [|lra]. intros d y _ Hy%near. lra.
  Qed.
End Limits.

(** * A map that expands no distance has a fixed point *)

Definition norm a b := sqrt (a * a + b * b).

Lemma norm_facts a b : 0 <= norm a b /\ norm a b * norm a b = a * a + b * b.
Proof. split; [apply sqrt_pos | apply sqrt_sqrt; nra]. Qed.

Lemma norm_le a b c : 0 <= c -> a * a + b * b <= c * c -> norm a b <= c.
Proof. destruct (norm_facts a b). nra. Qed.

Lemma norm_bounds a b c : norm a b <= c -> - c <= a <= c /\ - c <= b <= c.
Proof. destruct (norm_facts a b). repeat split; nra. Qed.

Lemma norm_scale t a b : 0 <= t -> norm (t * a) (t * b) = t * norm a b.
Proof. destruct (norm_facts a b) as [? E]. intros. apply sqrt_lem_1; [nra | nra|]. transitivity (t * t * (norm a b * norm a b)); [|rewrite E]; ring. Qed.

Lemma norm_small a b e : - e <= a <= e -> - e <= b <= e -> norm a b <= 2 * e.
Proof. intros. apply norm_le; nra. Qed.

Lemma norm_triangle a b c d : norm a b <= norm c d + norm (a - c) (b - d).
Proof.
  pose proof (triangle a b 0 0 c d) as H. unfold dist_euc, Rsqr in H. rewrite !Rminus_0_r in H. unfold norm. lra.
Qed.

Section Nonexpansive.
  Context (T : tree string) (F G : number -> number -> number) (h : number).
  Context (bound : everywhere T (fun k => 0 <= h k)).
  Context (premise : forall (a b c d : number) (M : R),
    everywhere T (fun k => 0 <= h k - norm (a k) (b k) /\ 0 <= h k - norm (c k) (d k) /\
                           0 <= M - norm (a k - c k) (b k - d k) /\ True) ->
    everywhere T (fun k => 0 <= h k - norm (F a b k) (G a b k) /\
                           0 <= M - norm (F a b k - F c d k) (G a b k - G c d k) /\ True)).

  Let fed k := In k (fed_buses T).
  Let image (w : complex_number) : complex_number := (F (fst w) (snd w), G (fst w) (snd w)).
  Let inside (w : complex_number) := forall k, fed k -> norm (fst w k) (snd w k) <= h k.
  Let near M (w y : complex_number) := forall k, fed k -> norm (fst w k - fst y k) (snd w k - snd y k) <= M.
  Let H := sum h (fed_buses T) + 1.

  Lemma largest : 0 < H /\ forall k, fed k -> h k <= H.
  Proof.
    pose proof (sum_nonneg h _ bound). unfold H. split; [lra|]. intros k here. pose proof (term_le_sum h _ k bound here). lra.
  Qed.

  Lemma keeps_near M w y : inside w -> inside y -> near M w y -> inside (image w) /\ near M (image w) (image y).
  Proof.
    intros Hw Hy close.
    assert (given := premise (fst w) (snd w) (fst y) (snd y) M
      ltac:(intros k here; specialize (Hw k here); specialize (Hy k here); specialize (close k here); lra)).
    split; intros k here%given; simpl; lra.
  Qed.

  Lemma keeps_inside w : inside w -> inside (image w).
  Proof. intros Hw. apply (keeps_near 0 w w Hw Hw). intros k _. apply norm_le; nra. Qed.

  (** Iterating t times the map, for t near 1, gives a point that the map hardly moves. *)
  Lemma almost_fixed e : 0 < e -> exists w, inside w /\ near e (image w) w.
  Proof.
    intros positive. destruct largest as [large top]. set (s := e / (2 * H + e)). set (t := 1 - s).
    assert (share : s * (2 * H + e) = e) by (unfold s; field; lra). assert (0 < s < 1) by (clearbody s; nra).
    set (shrunk (w : complex_number) := (fun k => t * fst (image w) k, fun k => t * snd (image w) k) : complex_number).
    assert (stays : forall w, inside w -> inside (shrunk w)).
    { intros w Hw%keeps_inside k here. specialize (Hw k here). specialize (bound k here). simpl in *. rewrite norm_scale; unfold t; nra. }
    assert (iterated : forall n, exists w, inside w /\ near (t ^ n * H) (shrunk w) w).
    { induction n as [|n (w & Hw & close)].
      - assert (zero : inside (fun _ => 0, fun _ => 0)) by (intros k here%bound; apply norm_le; simpl; nra).
        eexists; split; [exact zero|]. intros k here. specialize (stays _ zero k here). specialize (top k here).
        simpl in *. rewrite !Rminus_0_r. lra.
      - exists (shrunk w). split; [auto|]. apply keeps_near in close as [_ close]; auto. intros k here%close.
        cbn [shrunk fst snd pow]. rewrite <- !Rmult_minus_distr_l, norm_scale, Rmult_assoc by (unfold t; lra).
        apply Rmult_le_compat_l; [unfold t; lra | exact here]. }
    destruct (pow_lt_1_zero t) with (y := s) as [n small]; [unfold t; split_Rabs; lra | lra|].
    specialize (small n (le_n n)). destruct (iterated n) as (w & Hw & close). exists w. split; [exact Hw|]. intros k here.
    eapply Rle_trans; [apply (norm_triangle _ _ (fst (shrunk w) k - fst w k) (snd (shrunk w) k - snd w k))|].
    replace (fst (image w) k - fst w k - _) with (s * fst (image w) k) by (simpl; unfold t; ring).
    replace (snd (image w) k - snd w k - _) with (s * snd (image w) k) by (simpl; unfold t; ring). rewrite norm_scale by lra.
    specialize (close k here). specialize (top k here). pose proof (keeps_inside w Hw k here). pose proof (Rle_abs (t ^ n)). nra.
  Qed.

  Theorem nonexpansive_fixed_point : exists a b : number,
    everywhere T (fun k => a k - F a b k = 0 /\ b k - G a b k = 0 /\ 0 <= h k - norm (a k) (b k) /\ True).
  Proof.
    destruct (limit_point (fun (i : place * bool) (w : complex_number) => (if snd i then fst w else snd w) (fst i)) H
      (fun e w => inside w /\ near e (image w) w) (list_prod (fed_buses T) [true; false])) as [limit approached].
    { split; [intros e [w Hw]%almost_fixed none; exact (none w Hw)|]. intros d e w ? [Hw close]. split; [exact Hw|]. intros k here%close. lra. }
    { intros [k part] e w [here _]%in_prod_iff [Hw _]. pose proof (proj2 largest k here). apply Hw, norm_bounds in here. destruct part; simpl; lra. }
    set (a k := limit (k, true)). set (b k := limit (k, false)).
    assert (by_limit : forall x y, (forall e w, inside w -> near e (image w) w -> near (2 * e) (a, b) w -> x <= y + 5 * e) -> x <= y).
    { intros x y close. apply Rnot_lt_le. intros gap. apply (approached ((x - y) / 6)); [lra|]. intros w [[Hw moved] parts].
      enough (x <= y + 5 * ((x - y) / 6)) by lra. apply (close _ w Hw moved). intros k here.
      pose proof (parts (k, true) ltac:(apply in_prod; simpl; auto)). pose proof (parts (k, false) ltac:(apply in_prod; simpl; auto)).
      apply norm_small; unfold a, b; simpl in *; lra. }
    assert (within : inside (a, b)).
    { intros k here. apply by_limit. intros e w Hw _ close. specialize (Hw k here). specialize (close k here). simpl in *.
      pose proof (norm_triangle (a k) (b k) (fst w k) (snd w k)). apply norm_bounds in close as ?. lra. }
    exists a, b. intros k here. pose proof (within k here). simpl in *.
    enough (a k <= F a b k /\ F a b k <= a k /\ b k <= G a b k /\ G a b k <= b k) by lra.
    repeat split; apply by_limit; intros e w Hw moved close; destruct (keeps_near _ _ _ within Hw close) as [_ images];
      pose proof (norm_bounds _ _ _ (moved k here)); pose proof (norm_bounds _ _ _ (close k here));
      pose proof (norm_bounds _ _ _ (images k here)); simpl in *; lra.
  Qed.
End Nonexpansive.
