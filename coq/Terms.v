(** Real quantities as syntax, and their normal form: polynomials in atoms.

    In the normal form sums are linear, and "parent" is inside every operation at one bus. All that is
    proved is that it keeps the value. That it is canonical only makes the checks of proofs succeed. *)

From Coq Require Export Qreals Lia.
From RadialFlow Require Export Language Phasors Trees.

Notation "a &&& b" := (if a then b else false) (at level 40, left associativity).
Notation "a ||| b" := (if a then true else b) (at level 50, left associativity).

Inductive range := Children | Below | Above | Feeders.
Inductive unary := Inverse | Root.
Inductive binary := Plus | Minus | Times | Norm | Greater.

(** Var and Const read a list of numbers. Top is 1 at the buses that the slack feeds, and else 0. *)
Inductive term :=
  | Num (q : Q) | Var (i : N) | Const (i : N) | Top | Parent (a : term) | Sum (s : range) (a : term)
  | Unary (op : unary) (a : term) | Binary (op : binary) (a b : term).

Notation Add := (Binary Plus).
Notation Sub := (Binary Minus).
Notation Mul := (Binary Times).
Definition Neg := Sub (Num 0).
Definition product := fold_right Mul (Num 1).

Definition apply_unary op a := match op with Inverse => / a | Root => sqrt a end.
Definition apply_binary op a b :=
  match op with
  | Plus => a + b | Minus => a - b | Times => a * b | Norm => sqrt (a * a + b * b) | Greater => Rmax a b
  end.
Definition buses_in T s (k : place) :=
  match s with
  | Children => children_of k | Below => buses_below k | Above => buses_above k | Feeders => children_of (Slack T)
  end.
Definition variable (numbers : list number) (i : N) : number := nth (N.to_nat i) numbers (fun _ => 0).

Section Value.
  Context (T : tree string) (numbers : list number).

  Fixpoint value (e : term) (k : place) : R :=
    match e with
    | Num q => Q2R q
    | Var i => variable numbers i k
    | Const i => variable numbers i (Slack T)
    | Top => match k with Fed (Slack _) _ => 1 | _ => 0 end
    | Parent a => value a (parent k)
    | Sum s a => sum (value a) (buses_in T s k)
    | Unary op a => apply_unary op (value a k)
    | Binary op a b => apply_binary op (value a k) (value b k)
    end.
End Value.

Lemma Q2R_0 : Q2R 0 = 0. Proof. exact RMicromega.Q2R_0. Qed.
Lemma Q2R_1 : Q2R 1 = 1. Proof. exact RMicromega.Q2R_1. Qed.
Lemma Q2R_reduced q : Q2R (Qred q) = Q2R q. Proof. apply Qeq_eqR, Qred_correct. Qed.

(** * An order *)

Definition tag e : N :=
  match e with
  | Num _ => 0 | Var _ => 1 | Const _ => 2 | Top => 3 | Parent _ => 4
  | Sum Children _ => 5 | Sum Below _ => 6 | Sum Above _ => 7 | Sum Feeders _ => 8
  | Unary Inverse _ => 9 | Unary Root _ => 10
  | Add _ _ => 11 | Sub _ _ => 12 | Mul _ _ => 13 | Binary Norm _ _ => 14 | Binary Greater _ _ => 15
  end.

Notation "a 'and_then' b" := (match a with Eq => b | Lt => Lt | Gt => Gt end) (at level 60, right associativity).

Fixpoint order e f :=
  N.compare (tag e) (tag f) and_then
  match e, f with
  | Num p, Num q => Z.compare (Qnum p) (Qnum q) and_then Pos.compare (Qden p) (Qden q)
  | Var i, Var j | Const i, Const j => N.compare i j
  | Top, Top => Eq
  | Parent a, Parent b | Sum _ a, Sum _ b | Unary _ a, Unary _ b => order a b
  | Binary _ a b, Binary _ c d => order a c and_then order b d
  | _, _ => Lt
  end.

Lemma both_equal (a b : comparison) : a and_then b = Eq -> a = Eq /\ b = Eq.
Proof. now destruct a. Qed.

Lemma order_equal e : forall f, order e f = Eq -> e = f.
Proof.
  induction e as [[]| | | | | | |]; intros f [tags%N.compare_eq H]%both_equal; destruct f as [[]| | | | | | |];
    try discriminate H.
  - now apply both_equal in H as [H%Z.compare_eq G%Pos.compare_eq]; simpl in *; subst.
  - now apply N.compare_eq in H as ->.
  - now apply N.compare_eq in H as ->.
  - reflexivity.
  - f_equal; auto.
  - f_equal; auto. now destruct s, s0.
  - f_equal; auto. now destruct op, op0.
  - apply both_equal in H as []. f_equal; auto. now destruct op, op0.
Qed.

(** * Polynomials. A monomial is a sorted list of atoms. Their order is kept by multiplication. *)

Notation monomial := (list term).
Notation polynomial := (list (Q * monomial)).

Fixpoint monomial_order (m n : monomial) :=
  match m, n with
  | [], [] => Eq | [], _ => Gt | _, [] => Lt
  | a :: m, b :: n => order a b and_then monomial_order m n
  end.

Lemma monomial_order_equal m : forall n, monomial_order m n = Eq -> m = n.
Proof.
  induction m as [|a m IH]; intros [|b n]; try easy. now intros [->%order_equal ->%IH]%both_equal.
Qed.

Fixpoint merged (m : monomial) : monomial -> monomial :=
  match m with
  | [] => fun n => n
  | a :: m' => fix merge n :=
      match n with [] => m | b :: n' => match order a b with Gt => b :: merge n' | _ => a :: merged m' n end end
  end.

Fixpoint Padd (p : polynomial) : polynomial -> polynomial :=
  match p with
  | [] => fun q => q
  | (c, m) :: p' => fix add q :=
      match q with
      | [] => p
      | (d, n) :: q' =>
          match monomial_order m n with
          | Lt => (c, m) :: Padd p' q
          | Gt => (d, n) :: add q'
          | Eq => let e := Qred (c + d) in if Qeq_bool e 0 then Padd p' q' else (e, m) :: Padd p' q'
          end
      end
  end.

Definition Popp (p : polynomial) : polynomial := map (fun t => (Qopp (fst t), snd t)) p.
Definition Pscale c m (p : polynomial) : polynomial := map (fun t => (Qred (c * fst t), merged m (snd t))) p.
Definition Pmul (p q : polynomial) := fold_right (fun t rest => Padd (Pscale (fst t) (snd t) q) rest) [] p.
Definition Pnumber q : polynomial := if Qeq_bool q 0 then [] else [(Qred q, [])].
Definition Patom a : polynomial := [(1%Q, [a])].
Definition written (p : polynomial) := fold_right (fun t rest => Add (Mul (Num (fst t)) (product (snd t))) rest) (Num 0) p.

(** * The normal form *)

Fixpoint is_constant e :=
  match e with
  | Num _ | Const _ | Sum Feeders _ => true
  | Unary _ a => is_constant a
  | Binary _ a b => is_constant a &&& is_constant b
  | _ => false
  end.

(** Whether a term is read at the parent alone, and what is read there. *)
Fixpoint of_parent e :=
  match e with
  | Parent _ => true | Unary _ a => of_parent a | Binary _ a b => of_parent a &&& of_parent b | _ => is_constant e
  end.
Fixpoint lowered e :=
  match e with
  | Parent a => a | Unary op a => Unary op (lowered a) | Binary op a b => Binary op (lowered a) (lowered b) | _ => e
  end.

(** A factor that all terms of a sum share. *)
Definition is_shared s := match s with Children => of_parent | _ => is_constant end.

Fixpoint raised d e := match d with O => e | S d => raised d (Parent e) end.
Fixpoint ancestor d (k : place) := match d with O => k | S d => parent (ancestor d k) end.

Definition up_to_sign (p : polynomial) := match p with (c, _) :: _ => if Qle_bool 0 c then p else Popp p | [] => p end.
Definition symmetric op a b := Patom match order a b with Gt => Binary op b a | _ => Binary op a b end.

Definition Punary op (p : polynomial) :=
  match op, p with Inverse, [(c, [])] => Pnumber (/ c) | _, _ => Patom (Unary op (written p)) end.

Definition Pnorm (p q : polynomial) :=
  match p, q with
  | [], [] => []
  | [], [(c, [])] | [(c, [])], [] => if Qle_bool 0 c then [(c, [])] else [(Qopp c, [])]
  | _, _ => symmetric Norm (written (up_to_sign p)) (written (up_to_sign q))
  end.

Definition Pbinary op p q :=
  match op with
  | Plus => Padd p q | Minus => Padd p (Popp q) | Times => Pmul p q
  | Norm => Pnorm p q | Greater => symmetric Greater (written p) (written q)
  end.

(** The normal form of e at the d-th ancestor. A factor that leaves a sum is normalised by `again`. *)
Section Pass.
  Context (again : nat -> term -> polynomial).

  Definition Psum d s (p : polynomial) :=
    fold_right (fun t rest =>
      let total := Sum s (product (filter (fun a => negb (is_shared s a)) (snd t))) in
      Padd (Pscale (fst t) [match s with Feeders => total | _ => raised d total end]
                   (again d (lowered (product (filter (is_shared s) (snd t)))))) rest) [] p.

  Fixpoint pass d e : polynomial :=
    match e with
    | Num q => Pnumber q
    | Const _ => Patom e
    | Var _ | Top => Patom (raised d e)
    | Parent a => pass (S d) a
    | Sum s a => Psum d s (pass O a)
    | Unary op a => Punary op (pass d a)
    | Binary op a b => Pbinary op (pass d a) (pass d b)
    end.
End Pass.

Fixpoint passes n d e := match n with O => Patom (raised d e) | S n => pass (passes n) d e end.

(** The language nests at most 120 levels, and each takes at most one pass. *)
Definition normal : term -> polynomial := passes 128 O.

(** * It keeps the value *)

Section Soundness.
  Context (T : tree string) (numbers : list number).
  Notation val := (value T numbers).

  Definition Pvalue (p : polynomial) k := sum (fun t => Q2R (fst t) * val (product (snd t)) k) p.

  Lemma written_value p k : val (written p) k = Pvalue p k.
  Proof. induction p; simpl; [apply Q2R_0 | now rewrite IHp]. Qed.

  Lemma merged_value k m : forall n, val (product (merged m n)) k = val (product m) k * val (product n) k.
  Proof.
    induction m as [|a m IH]; [simpl; intros; rewrite Q2R_1; ring|].
    induction n as [|b n IHn]; [simpl; rewrite Q2R_1; ring|].
    simpl in *. destruct (order a b); simpl; rewrite ?IH, ?IHn; simpl; ring.
  Qed.

  Lemma Padd_value k p : forall q, Pvalue (Padd p q) k = Pvalue p k + Pvalue q k.
  Proof.
    unfold Pvalue. induction p as [|[c m] p IH]; [simpl; intros; ring|].
    induction q as [|[d n] q IHq]; [simpl; ring|]. cbn [Padd] in *.
    destruct (monomial_order m n) eqn:E; [apply monomial_order_equal in E as -> | |].
    - pose proof (Q2R_reduced (c + d)) as H. rewrite Q2R_plus in H. set (e := Qred _) in *. clearbody e.
      destruct (Qeq_bool e 0) eqn:zero; simpl; rewrite IH; [|rewrite H; ring].
      apply Qeq_bool_eq, Qeq_eqR in zero. rewrite Q2R_0 in zero. replace (Q2R c) with (- Q2R d) by lra. ring.
    - simpl. rewrite IH. simpl. ring.
    - change (sum ?f (?a :: ?l)) with (f a + sum f l) at 1. rewrite IHq. simpl. ring.
  Qed.

  Lemma Popp_value p k : Pvalue (Popp p) k = - Pvalue p k.
  Proof. unfold Pvalue. induction p; simpl; rewrite ?IHp, ?Q2R_opp; ring. Qed.

  Lemma Pscale_value c m p k : Pvalue (Pscale c m p) k = Q2R c * val (product m) k * Pvalue p k.
  Proof.
    unfold Pvalue, Pscale. rewrite sum_map, <- sum_scale. apply sum_ext. intros t _. cbn [fst snd].
    rewrite Q2R_reduced, Q2R_mult, merged_value. ring.
  Qed.

  Lemma Pmul_value p q k : Pvalue (Pmul p q) k = Pvalue p k * Pvalue q k.
  Proof. induction p; cbn [Pmul fold_right]; [|fold (Pmul p q); rewrite Padd_value, Pscale_value, IHp]; unfold Pvalue; simpl; ring. Qed.

  Lemma Pnumber_value q k : Pvalue (Pnumber q) k = Q2R q.
  Proof.
    unfold Pnumber. destruct (Qeq_bool q 0) eqn:zero.
    - apply Qeq_bool_eq, Qeq_eqR in zero. now rewrite zero, Q2R_0.
    - rewrite <- (Q2R_reduced q). generalize (Qred q). intros. unfold Pvalue; simpl. rewrite Q2R_1; ring.
  Qed.

  Lemma Patom_value a k : Pvalue (Patom a) k = val a k.
  Proof. unfold Pvalue; simpl. rewrite Q2R_1; ring. Qed.

  Lemma raised_value d k : forall e, val (raised d e) k = val e (ancestor d k).
  Proof. induction d; intros; simpl; now rewrite ?IHd. Qed.

  Lemma constant_value e j k : is_constant e = true -> val e j = val (lowered e) k.
  Proof.
    induction e as [| | | | |[]| |]; simpl; try easy; [intros; f_equal; auto|].
    intros []%andb_prop. f_equal; auto.
  Qed.

  Lemma of_parent_value e k : of_parent e = true -> val e k = val (lowered e) (parent k).
  Proof.
    induction e as [| | | | |[]| |]; simpl; try easy; [intros; f_equal; auto|].
    intros []%andb_prop. f_equal; auto.
  Qed.

  Lemma shared_value s m j k : In j (buses_in T s k) -> val (product m) j =
    val (lowered (product (filter (is_shared s) m))) k * val (product (filter (fun a => negb (is_shared s a)) m)) j.
  Proof.
    intros among. induction m as [|a m IH]; simpl; [rewrite Q2R_1; ring|].
    destruct (is_shared s a) eqn:shared; simpl; rewrite IH; [|ring].
    replace (val a j) with (val (lowered a) k); [ring | symmetry].
    destruct s; try now apply constant_value. rewrite <- (parent_of_child k j among). now apply of_parent_value.
  Qed.

  Lemma Punary_value op p k : Pvalue (Punary op p) k = apply_unary op (Pvalue p k).
  Proof.
    assert (atom : Pvalue (Patom (Unary op (written p))) k = apply_unary op (Pvalue p k))
      by now rewrite Patom_value, <- written_value.
    destruct op, p as [|[c [|]] [|]]; try exact atom. cbn [Punary]. rewrite Pnumber_value.
    replace (Pvalue _ k) with (Q2R c) by (unfold Pvalue; simpl; rewrite Q2R_1; ring).
    destruct (Qeq_dec c 0) as [zero|]; [|now apply Q2R_inv].
    rewrite (Qeq_eqR (/ c) 0), (Qeq_eqR c 0 zero), Q2R_0 by now rewrite zero. symmetry; apply Rinv_0.
  Qed.

  Lemma symmetric_value op a b k : op = Norm \/ op = Greater -> Pvalue (symmetric op a b) k = val (Binary op a b) k.
  Proof.
    unfold symmetric. rewrite Patom_value. destruct (order a b); try easy.
    intros [-> | ->]; simpl; [now rewrite Rplus_comm | apply Rmax_comm].
  Qed.

  Lemma Pnorm_value p q k : Pvalue (Pnorm p q) k = apply_binary Norm (Pvalue p k) (Pvalue q k).
  Proof.
    assert (sign : forall p, Pvalue (up_to_sign p) k * Pvalue (up_to_sign p) k = Pvalue p k * Pvalue p k).
    { intros [|[c m] rest]; [easy|]. unfold up_to_sign. destruct (Qle_bool 0 c); rewrite ?Popp_value; ring. }
    assert (atom : Pvalue (symmetric Norm (written (up_to_sign p)) (written (up_to_sign q))) k
                   = apply_binary Norm (Pvalue p k) (Pvalue q k)).
    { rewrite symmetric_value by now left. simpl. now rewrite !written_value, !sign. }
    assert (rational : forall c y, y = Q2R c * Q2R c -> Pvalue (if Qle_bool 0 c then [(c, [])] else [(Qopp c, [])]) k = sqrt y).
    { intros c y ->. symmetry. destruct (Qle_bool 0 c) eqn:E; unfold Pvalue; simpl; rewrite ?Q2R_opp, Q2R_1.
      - apply Qle_bool_iff, Qle_Rle in E. rewrite Q2R_0 in E. apply sqrt_lem_1; nra.
      - assert (H : Q2R c < Q2R 0) by (apply Qlt_Rlt, Qnot_le_lt; rewrite <- Qle_bool_iff; congruence).
        rewrite Q2R_0 in H. apply sqrt_lem_1; nra. }
    destruct p as [|[c [|]] [|]], q as [|[d [|]] [|]]; try exact atom;
      try (apply rational; unfold Pvalue; simpl; rewrite Q2R_1; ring).
    unfold Pvalue; simpl. symmetry; apply sqrt_lem_1; lra.
  Qed.

  Lemma Pbinary_value op p q k : Pvalue (Pbinary op p q) k = apply_binary op (Pvalue p k) (Pvalue q k).
  Proof.
    destruct op; cbn [Pbinary]; rewrite ?Padd_value, ?Popp_value, ?Pmul_value, ?Pnorm_value; try easy.
    rewrite symmetric_value by now right. simpl. now rewrite !written_value.
  Qed.

  Definition keeps_value (f : nat -> term -> polynomial) := forall e d k, Pvalue (f d e) k = val e (ancestor d k).

  Lemma Psum_value again d s p k : keeps_value again ->
    Pvalue (Psum again d s p) k = sum (Pvalue p) (buses_in T s (ancestor d k)).
  Proof.
    intros keeps. induction p as [|[c m] p IH]; [symmetry; apply sum_zero|].
    change (Pvalue ((c, m) :: p)) with (fun j => Q2R c * val (product m) j + Pvalue p j).
    cbn [Psum fold_right fst snd]. fold (Psum again d s p).
    rewrite Padd_value, Pscale_value, keeps, IH, sum_of_plus, sum_scale. f_equal.
    rewrite (sum_ext _ _ _ (fun j => shared_value s m j _)), sum_scale.
    destruct s; cbn [product fold_right value apply_binary]; rewrite ?raised_value, Q2R_1; cbn [value buses_in]; ring.
  Qed.

  Lemma pass_value again : keeps_value again -> keeps_value (pass again).
  Proof.
    intros keeps e. induction e; intros d k; cbn [pass];
      rewrite ?Pnumber_value, ?Patom_value, ?raised_value, ?Punary_value, ?Pbinary_value, ?IHe, ?IHe1, ?IHe2; try easy.
    rewrite Psum_value by exact keeps. apply sum_ext. intros j _. apply (IHe O).
  Qed.

  Theorem normal_value e k : Pvalue (normal e) k = val e k.
  Proof.
    enough (H : forall n, keeps_value (passes n)) by apply (H _ e O).
    induction n; [intros f d j; cbn [passes]; now rewrite Patom_value, raised_value | now apply pass_value].
  Qed.
End Soundness.

Global Opaque normal.
