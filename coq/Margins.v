(** Two tests on a network with rational data: that it has a solution, and that it has none.
    Each takes evidence by the names of the buses. Poor evidence only makes a test fail. *)

From RadialFlow Require Export BranchFlow Enclosures.

Definition listed {B} (default : B) (evidence : list (string * B)) (t : tree (part Q)) : B :=
  let key := name (label (Slack t)) in
  match find (fun entry => String.eqb (fst entry) key) evidence with Some (_, b) => b | None => default end.

(** * The normal form of BranchFlow.v, in rationals *)

Record normal := Normal { n_ratio2 : Q; n_r : Q; n_x : Q; n_p : Q; n_q : Q; n_g : Q; n_b : Q }.

Definition part_of (t : tree (part Q)) := label (Slack t).
Definition Qtap2 (t : transformer Q) := (match t with Direct => 1 | Transformer tap _ => tap * tap end)%Q.
Definition normal_of t : normal :=
  let d := part_of t in let l := feed d in let low := Qtap2 (lower l) in
  Normal (Qtap2 (upper l) / low) (resistance l * low) (reactance l * low)
    (fst (load d) - fst (generation d)) (snd (load d) - snd (generation d)) (fst (shunt d))
    (snd (shunt d) + charging l / 2 / low
     + fold_right (fun c rest => charging (feed (part_of c)) / 2 / Qtap2 (upper (feed (part_of c))) + rest) 0 (subtrees t))%Q.

Definition real_data (k : bus (part Q)) := in_reals (label k).

Lemma Q2R_quotient a b : Q2R (a / b) = Q2R a / Q2R b.
Proof.
  destruct (Qeq_dec b 0) as [zero | nonzero]; [|now apply Q2R_div].
  rewrite (Qeq_eqR (a / b) 0), (Qeq_eqR b 0), RMicromega.Q2R_0; [unfold Rdiv; rewrite Rinv_0; ring | easy |].
  rewrite zero. apply Qmult_0_r.
Qed.

Lemma real_taps k : upper2 real_data k = Q2R (Qtap2 (upper (feed (label k))))
                 /\ lower2 real_data k = Q2R (Qtap2 (lower (feed (label k)))).
Proof.
  unfold upper2, lower2; simpl.
  split; [destruct (upper _) | destruct (lower _)]; simpl; now rewrite ?Q2R_mult, ?RMicromega.Q2R_1.
Qed.

Lemma sum_over_children (f : bus (part Q) -> R) k : sum f (children_of k) = sum (fun t => f (Fed k t)) (subtrees (subtree k)).
Proof. unfold children_of. destruct (subtree k). apply sum_map. Qed.

Lemma real_normal k : let n := normal_of (subtree k) in
  ratio2 real_data k = Q2R (n_ratio2 n) /\ line_r real_data k = Q2R (n_r n) /\ line_x real_data k = Q2R (n_x n) /\
  bus_p real_data k = Q2R (n_p n) /\ bus_q real_data k = Q2R (n_q n) /\
  bus_g real_data k = Q2R (n_g n) /\ bus_b real_data k = Q2R (n_b n).
Proof.
  assert (two : Q2R 2 = 2) by (unfold Q2R; simpl; field).
  unfold ratio2, line_r, line_x, bus_b. destruct (real_taps k) as [-> ->]. cbn [normal_of n_ratio2 n_r n_x n_p n_q n_g n_b].
  rewrite !Q2R_plus, !Q2R_quotient, !Q2R_mult, !Q2R_minus, two, sum_over_children. repeat split. f_equal.
  induction (subtrees (subtree k)) as [|t ts IH]; cbn [sum fold_right]; [now rewrite RMicromega.Q2R_0|].
  rewrite Q2R_plus, !Q2R_quotient, two, <- IH. now destruct (real_taps (Fed k t)) as [-> _].
Qed.

Definition taps_test (n : network) :=
  forallb (fun k => let l := feed (label k) in negb (Qle_bool (Qtap2 (upper l)) 0 || Qle_bool (Qtap2 (lower l)) 0)) (buses n).

Lemma taps_tested n : taps_test n = true -> taps_nonzero real_data n.
Proof.
  intros H k here _. apply (proj1 (forallb_forall _ _) H), negb_true_iff, orb_false_iff in here as [up low].
  destruct (real_taps k) as [-> ->]. rewrite <- RMicromega.Q2R_0.
  split; apply Qlt_Rlt, Qnot_le_lt; rewrite <- Qle_bool_iff; congruence.
Qed.

Definition is_pq t := match held (part_of t) with None => true | Some _ => false end.

Lemma pq_holds_nothing k : is_pq (subtree k) = true -> held (real_data k) = None.
Proof. unfold is_pq. change (held (real_data k)) with (option_map Q2R (held (part_of (subtree k)))). now destruct (held _). Qed.

(** * A solution exists

    The evidence gives each bus a short interval for its u. From the leaves up, the power that a line takes
    is a function of its parent's u, since Newton's test inverts the line's equation on that interval. *)

Section Existence.
  (** The centre and the radius of each interval. *)
  Context (evidence : list (string * (Z * Z))).

  Definition span (e : Z * Z) : interval := (fst e - Z.abs (snd e), fst e + Z.abs (snd e))%Z.
  Definition entry := listed (0, 0)%Z evidence.

  Lemma centre_in_span e : inside (on_grid (fst e)) (span e).
  Proof. split; apply on_grid_le; simpl; lia. Qed.

  (** One line as functions of its bus's u, where the children take the powers Pc and Qc. *)
  Section Line.
    Context (n : normal) (Pc Qc : R -> R).
    Definition P_at u := Q2R (n_p n) + Q2R (n_g n) * u + Pc u.
    Definition Q_at u := Q2R (n_q n) + - Q2R (n_b n) * u + Qc u.
    Definition ell_at u := (P_at u * P_at u + Q_at u * Q_at u) * / u.
    Definition P_sent u := P_at u + Q2R (n_r n) * ell_at u.
    Definition Q_sent u := Q_at u + Q2R (n_x n) * ell_at u.
    Definition u_above u := Q2R (n_ratio2 n) * (u + Q2R (n_r n) * (P_at u + P_sent u) + Q2R (n_x n) * (Q_at u + Q_sent u)).
  End Line.

  (** The power that the line of a subtree takes, as a function of the parent's u. *)
  Fixpoint sent (t : tree (part Q)) (U : R) : R * R :=
    match t with Node _ ts =>
      let Pc u := sum (fun c => fst (sent c u)) ts in
      let Qc u := sum (fun c => snd (sent c u)) ts in
      let u := preimage (u_above (normal_of t) Pc Qc) (span (entry t)) U in
      (P_sent (normal_of t) Pc Qc u, Q_sent (normal_of t) Pc Qc u)
    end.

  Definition P_children t u := sum (fun c => fst (sent c u)) (subtrees t).
  Definition Q_children t u := sum (fun c => snd (sent c u)) (subtrees t).
  Definition line_of t := u_above (normal_of t) (P_children t) (Q_children t).
  Definition u_below t U := preimage (line_of t) (span (entry t)) U.

  (** The same in enclosures: whether all tests have passed, and the P and Q that are taken. *)
  Record tested := Tested { passes : bool; P_taken : enclosure; Q_taken : enclosure }.

  Definition together (l : list tested) :=
    fold_right (fun a b => Tested (passes a && passes b) (Eadd (P_taken a) (P_taken b)) (Eadd (Q_taken a) (Q_taken b)))
      (Tested true (Econst (point 0)) (Econst (point 0))) l.

  Definition line_enclosures n C J (Pc Qc : enclosure) :=
    let u := Evariable C J in let r := Econst (of_Q (n_r n)) in let x := Econst (of_Q (n_x n)) in
    let P := Eadd (Eadd (Econst (of_Q (n_p n))) (Emul (Econst (of_Q (n_g n))) u)) Pc in
    let Q := Eadd (Eadd (Econst (of_Q (n_q n))) (Emul (Econst (Iopp (of_Q (n_b n)))) u)) Qc in
    let ell := Emul (Eadd (Emul P P) (Emul Q Q)) (Ereciprocal C J) in
    let Ps := Eadd P (Emul r ell) in let Qs := Eadd Q (Emul x ell) in
    (Emul (Econst (of_Q (n_ratio2 n))) (Eadd (Eadd u (Emul r (Eadd P Ps))) (Emul x (Eadd Q Qs))), (Ps, Qs)).

  Lemma line_enclosed n c C J Pc Qc EP EQ : inside c C -> is_positive C = true -> is_positive J = true ->
    encloses c J Pc EP -> encloses c J Qc EQ -> let E := line_enclosures n C J EP EQ in
    encloses c J (u_above n Pc Qc) (fst E) /\
    encloses c J (P_sent n Pc Qc) (fst (snd E)) /\ encloses c J (Q_sent n Pc Qc) (snd (snd E)).
  Proof.
    intros. unfold E, line_enclosures, u_above, P_sent, Q_sent, ell_at, P_at, Q_at. cbn [fst snd].
    split; [|split]; repeat lazymatch goal with
      | |- encloses _ _ _ (Eadd _ _) => apply encloses_add
      | |- encloses _ _ _ (Emul _ _) => apply encloses_mul
      | |- encloses _ _ _ (Econst _) => apply encloses_const; auto with inside
      | |- encloses _ _ _ (Evariable _ _) => apply encloses_variable
      | |- encloses _ _ _ (Ereciprocal _ _) => apply encloses_reciprocal
      end; assumption.
  Qed.

  (** The parent's u ranges over Y, around a centre in Y0. *)
  Fixpoint subtree_test (Y0 Y : interval) (t : tree (part Q)) : tested :=
    match t with Node _ ts =>
      let e := entry t in let C := point (fst e) in let J := span e in
      let children := together (map (subtree_test C J) ts) in
      let E := line_enclosures (normal_of t) C J (P_taken children) (Q_taken children) in
      Tested (is_pq t && passes children && is_positive C && is_positive J && newton_test C J (fst E) Y)
             (after_inverse (fst E) Y0 (fst (snd E))) (after_inverse (fst E) Y0 (snd (snd E)))
    end.

  Lemma together_passes {B} (f : B -> tested) l : passes (together (map f l)) = true -> forall b, In b l -> passes (f b) = true.
  Proof. induction l as [|a l IH]; [easy|]. intros [first rest]%andb_prop b [<- | H]; auto. Qed.

  Lemma together_encloses {B} c J (f : B -> tested) (g : B -> R -> R * R) l :
    (forall b, In b l -> encloses c J (fun u => fst (g b u)) (P_taken (f b)) /\ encloses c J (fun u => snd (g b u)) (Q_taken (f b))) ->
    encloses c J (fun u => sum (fun b => fst (g b u)) l) (P_taken (together (map f l))) /\
    encloses c J (fun u => sum (fun b => snd (g b u)) l) (Q_taken (together (map f l))).
  Proof.
    induction l as [|a l IH]; intros H; [split; exact (encloses_const c J 0 _ inside_0)|].
    split; apply encloses_add; (apply H; now left) || (apply IH; intros; apply H; now right).
  Qed.

  Lemma subtree_tested t : forall Y0 Y, passes (subtree_test Y0 Y t) = true ->
    (forall y, inside y Y0 -> inside y Y ->
       encloses y Y (fun U => fst (sent t U)) (P_taken (subtree_test Y0 Y t)) /\
       encloses y Y (fun U => snd (sent t U)) (Q_taken (subtree_test Y0 Y t))) /\
    (forall U, inside U Y -> 0 < u_below t U /\ inside (u_below t U) (span (entry t)) /\ line_of t (u_below t U) = U) /\
    is_pq t = true /\
    forall c, In c (subtrees t) -> passes (subtree_test (point (fst (entry t))) (span (entry t)) c) = true.
  Proof.
    induction t as [a ts IH] using tree_induction. intros Y0 Y. cbn [subtree_test passes P_taken Q_taken].
    set (t := Node a ts). set (e := entry t).
    intros [[[[pq children]%andb_prop signC]%andb_prop signJ]%andb_prop newton]%andb_prop.
    pose proof (together_passes _ _ children) as each. pose proof (inside_point (fst e)) as centre.
    pose proof (centre_in_span e) as central.
    destruct (together_encloses (on_grid (fst e)) (span e) (subtree_test (point (fst e)) (span e)) sent ts) as [EP EQ].
    { intros c child. now apply (IH c child _ _ (each c child)). }
    destruct (line_enclosed (normal_of t) _ _ _ _ _ _ _ centre signC signJ EP EQ) as (F & GP & GQ).
    split; [|split; [|split; assumption]].
    - intros y H0 H. split; [exact (encloses_after_inverse _ _ _ _ _ _ centre central F newton _ _ _ _ GP H0 H)
                           | exact (encloses_after_inverse _ _ _ _ _ _ centre central F newton _ _ _ _ GQ H0 H)].
    - intros U [within solves]%(preimage_solves _ _ _ _ _ _ centre central F newton).
      split; [exact (positive_inside _ _ signJ within) | split; assumption].
  Qed.

  Definition slack_square t := match held (part_of t) with Some v => (v * v)%Q | None => 0%Q end.

  Definition existence_test (n : network) :=
    taps_test n && forallb (fun t => let Y := of_Q (slack_square t) in
      is_positive Y && forallb (fun c => passes (subtree_test Y Y c)) (subtrees t)) n.

  (** The solution, from the slack down. *)
  Fixpoint u_found k := match k with Slack t => Q2R (slack_square t) | Fed j t => u_below t (u_found j) end.
  Definition P_found k := P_at (normal_of (subtree k)) (P_children (subtree k)) (u_found k).
  Definition Q_found k := Q_at (normal_of (subtree k)) (Q_children (subtree k)) (u_found k).
  Definition ell_found k := (P_found k * P_found k + Q_found k * Q_found k) * / u_found k.

  Lemma sent_found j t : let k := Fed j t in
    P_found k + line_r real_data k * ell_found k = fst (sent t (u_found j)) /\
    Q_found k + line_x real_data k * ell_found k = snd (sent t (u_found j)).
  Proof. intros k. destruct (real_normal k) as (_ & -> & -> & _). now destruct t. Qed.

  Theorem solution_exists n : existence_test n = true -> exists V, solution n V.
  Proof.
    intros [taps%taps_tested tests]%andb_prop. rewrite forallb_forall in tests.
    assert (reached : forall k, In k (buses n) -> 0 < u_found k /\ exists Y0 Y,
      inside (u_found k) Y /\ forall c, In c (subtrees (subtree k)) -> passes (subtree_test Y0 Y c) = true).
    { induction k as [t | j IH t].
      - intros [sign children]%slack_in_buses%tests%andb_prop. rewrite forallb_forall in children.
        split; [apply (positive_inside _ _ sign), inside_Q | do 2 eexists; split; [apply inside_Q | exact children]].
      - intros [(_ & Y0 & Y & within & children)%IH child]%fed_in_buses.
        destruct (subtree_tested t Y0 Y (children t child)) as (_ & solved & _ & further), (solved _ within) as (? & ? & _).
        split; eauto. }
    do 2 eexists. apply (phasors_of_branch_flow real_data u_found P_found Q_found ell_found n taps).
    intros k here. destruct (reached k here) as [positive _]. split; [exact positive|]. destruct k as [t | j t].
    - simpl in *. unfold slack_square, part_of in *. destruct (held (label (Slack t))) as [v|].
      + exists (Q2R v). now rewrite Q2R_mult.
      + rewrite RMicromega.Q2R_0 in positive; lra.
    - apply fed_in_buses in here as [(_ & Y0 & Y & within & children)%reached child].
      destruct (subtree_tested t Y0 Y (children t child)) as (_ & solved & pq & _), (solved _ within) as (_ & _ & line).
      rewrite (pq_holds_nothing (Fed j t) pq).
      unfold drop_equation, cone_equation, active_balance, reactive_balance. rewrite !sum_over_children.
      rewrite (sum_ext _ _ _ (fun c _ => proj1 (sent_found (Fed j t) c))),
              (sum_ext _ _ _ (fun c _ => proj2 (sent_found (Fed j t) c))).
      destruct (real_normal (Fed j t)) as (-> & -> & -> & -> & -> & -> & ->). repeat split.
      + cbn [parent]. rewrite <- line. unfold line_of, u_above, P_sent, Q_sent, ell_at, ell_found, P_found, Q_found.
        cbn [subtree u_found]. ring.
      + unfold ell_found. field; lra.
      + unfold Q_found, Q_at, Q_children. ring.
  Qed.
End Existence.

(** * No solution exists

    The evidence gives each bus the weights m and n of its two balances, and mu of its line's equation.
    With the parent's m' and n', the power that a line takes has m' P + n' Q + mu u(parent) >= total.
    That follows from the leaves up. At a slack, where m' = n' = 0, it is false. *)

Lemma quadratic_form A B C D u P Q l : 0 <= A -> 0 <= D -> 0 <= 4 * (A * D) - (B * B + C * C) ->
  0 < u -> P * P + Q * Q = u * l -> 0 <= A * u + B * P + C * Q + D * l.
Proof.
  intros HA [HD | <-] discriminant positive cone.
  - apply (Rmult_le_reg_l (4 * D * u)); [nra|].
    replace (4 * D * u * (A * u + B * P + C * Q + D * l))
      with (Rsqr (2 * D * P + B * u) + Rsqr (2 * D * Q + C * u) + (4 * (A * D) - (B * B + C * C)) * Rsqr u
            + 4 * D * D * (u * l - (P * P + Q * Q))) by (unfold Rsqr; ring).
    rewrite cone. pose proof (Rmult_le_pos _ _ discriminant (Rle_0_sqr u)).
    pose proof (Rle_0_sqr (2 * D * P + B * u)). pose proof (Rle_0_sqr (2 * D * Q + C * u)). lra.
  - assert (B = 0) as -> by nra. assert (C = 0) as -> by nra. nra.
Qed.

Section Insolvability.
  Context (evidence : list (string * (Z * Z * Z))).

  Record weighed := Weighed { holds : bool; weight : Z; total : interval }.

  Definition added (l : list weighed) :=
    fold_right (fun a b => Weighed (holds a && holds b) (weight a + weight b) (Iadd (total a) (total b)))
      (Weighed true 0 (point 0)) l.

  Fixpoint weigh (m' n' : Z) (t : tree (part Q)) : weighed :=
    match t with Node _ ts =>
      let '(m, n, mu) := listed (0, 0, 0)%Z evidence t in
      let children := added (map (weigh m n) ts) in
      let d := normal_of t in let r := of_Q (n_r d) in let x := of_Q (n_x d) in
      let nu := Imul (point mu) (of_Q (n_ratio2 d)) in
      let A := Isub (Isub (Iadd nu (Imul (point m) (of_Q (n_g d)))) (Imul (point n) (of_Q (n_b d)))) (point (weight children)) in
      let B := Iadd (Isub (point m') (point m)) (Imul (Iadd nu nu) r) in
      let C := Iadd (Isub (point n') (point n)) (Imul (Iadd nu nu) x) in
      let D := Iadd (Imul (Iadd (point m') (Imul nu r)) r) (Imul (Iadd (point n') (Imul nu x)) x) in
      Weighed (is_pq t && holds children && is_nonnegative A && is_nonnegative D
               && is_nonnegative (Isub (Imul (of_Q (inject_Z 4)) (Imul A D)) (Iadd (Imul B B) (Imul C C))))
              mu (Iadd (Iadd (total children) (Imul (point m) (of_Q (n_p d)))) (Imul (point n) (of_Q (n_q d))))
    end.

  Definition insolvability_test (n : network) :=
    taps_test n && existsb (fun t => existsb (fun c => let w := weigh 0 0 c in
      holds w && is_positive (Isub (total w) (Imul (point (weight w)) (of_Q (slack_square t))))) (subtrees t)) n.

  Definition bounded (w : weighed) m n P Q u :=
    holds w = true -> exists T, inside T (total w) /\ T <= on_grid m * P + on_grid n * Q + on_grid (weight w) * u.

  Lemma added_bounded {B} (f : B -> weighed) m n P Q u l :
    (forall b, In b l -> bounded (f b) m n (P b) (Q b) u) -> bounded (added (map f l)) m n (sum P l) (sum Q l) u.
  Proof.
    induction l as [|a l IH]; intros H.
    - exists 0. split; [apply inside_0 | simpl; rewrite on_grid_0; lra].
    - intros [first rest]%andb_prop. destruct (H a (or_introl eq_refl) first) as (S & ? & ?).
      destruct (IH (fun b Hb => H b (or_intror Hb)) rest) as (T & ? & ?).
      exists (S + T). split; [now apply inside_add|]. simpl. rewrite on_grid_add. fold (added (map f l)). lra.
  Qed.

  Lemma weighed_subtree trees u P Q ell : branch_flow real_data u P Q ell trees ->
    forall t j m' n', let k := Fed j t in In k (buses trees) ->
    bounded (weigh m' n' t) m' n' (P k + line_r real_data k * ell k) (Q k + line_x real_data k * ell k) (u j).
  Proof.
    intros equations. induction t as [a ts IH] using tree_induction. intros j m' n' k here.
    cbn [weigh]. destruct (listed _ _ _) as [[m n] mu]. unfold bounded; cbn [holds weight total].
    intros [[[[pq children]%andb_prop HA]%andb_prop HD]%andb_prop discriminant]%andb_prop.
    destruct (equations k here) as (positive & drop & cone & active & reactive).
    rewrite (pq_holds_nothing k pq) in reactive.
    unfold drop_equation, active_balance, reactive_balance in *. rewrite sum_over_children in active, reactive.
    edestruct (added_bounded (weigh m n) m n) as (T & HT & bound); [|exact children|].
    { intros c child. apply (IH c child k), fed_in_buses. now split. }
    change (parent k) with j in drop. change (subtrees (subtree k)) with ts in *. cbv beta in bound.
    set (Pc := sum _ ts) in active. set (Qc := sum _ ts) in reactive. fold Pc Qc in bound. clearbody Pc Qc.
    destruct (real_normal k) as (E1 & E2 & E3 & E4 & E5 & E6 & E7). rewrite E1, E2, E3, E4, E5, E6, E7 in *.
    change (subtree k) with (Node a ts) in *. clear E1 E2 E3 E4 E5 E6 E7. set (d := normal_of _) in *.
    eassert (form : 0 <= _ * u k + _ * P k + _ * Q k + _ * ell k).
    { eapply quadratic_form; [| |eapply (nonnegative_inside _ _ discriminant) |exact positive|exact cone]; cycle 2.
      - repeat lazymatch goal with
          | |- inside _ (Isub _ _) => apply inside_sub
          | |- inside _ (Iadd _ _) => apply inside_add
          | |- inside _ (Imul _ _) => apply inside_mul
          | |- inside _ (of_Q (inject_Z _)) => apply inside_integer
          | |- inside _ (of_Q _) => apply inside_Q
          | |- inside _ (point _) => apply inside_point
          end.
      - apply (nonnegative_inside _ _ HA). auto 10 with inside.
      - apply (nonnegative_inside _ _ HD). auto 10 with inside. }
    exists (T + on_grid m * Q2R (n_p d) + on_grid n * Q2R (n_q d)). split; [auto with inside|].
    replace Pc with (P k - Q2R (n_p d) - Q2R (n_g d) * u k) in bound by lra.
    replace Qc with (Q k - Q2R (n_q d) + Q2R (n_b d) * u k) in bound by lra. rewrite drop. lra.
  Qed.

  Theorem no_solution_exists n : insolvability_test n = true -> ~ exists V, solution n V.
  Proof.
    intros [taps%taps_tested (t & root & (c & child & [ok sign]%andb_prop)%existsb_exists)%existsb_exists]%andb_prop.
    intros (V & I & equations%(branch_flow_of_phasors real_data _ _ _ taps)). apply slack_in_buses in root.
    destruct (weighed_subtree _ _ _ _ _ equations c (Slack t) 0%Z 0%Z) as (T & HT & bound); [now apply fed_in_buses | exact ok|].
    destruct (equations _ root) as (_ & v & voltage & square). rewrite on_grid_0, square in bound.
    replace (v * v) with (Q2R (slack_square t)) in bound.
    - apply (positive_inside (T - on_grid (weight (weigh 0 0 c)) * Q2R (slack_square t))) in sign; [lra | auto with inside].
    - unfold slack_square, part_of. simpl in voltage. destruct (held (label (Slack t))); [|easy].
      injection voltage as <-. apply Q2R_mult.
  Qed.
End Insolvability.
