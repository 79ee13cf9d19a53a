(** From the words of a statement to the facts of a proof.

    An expression is the syntax of a quantity as the user wrote it. Coq compares its meaning with the text
    of Statement.v by unfolding alone. It is then multiplied out here, into a real and an imaginary part. *)

From RadialFlow Require Export Rules.

Inductive expression :=
  | Whole (n : Z) | Decimal (q : Q) | ImaginaryUnit | Number (i : N) | Constant (i : N) | Complex (i j : N)
  | Added (a b : expression) | Subtracted (a b : expression) | Multiplied (a b : expression) | Divided (a b : expression)
  | Negated (a : expression) | Power (a : expression) (n : nat) | AbsSquared (a : expression) (n : nat)
  | Re (a : expression) | Im (a : expression) | Conj (a : expression) | Abs (a : expression) | Sqrt (a : expression)
  | Max (a b : expression) | Min (a b : expression)
  | OfParent (a : expression) | Summed (s : range) (a : expression) | Total (a : expression).

Inductive formula :=
  | IsTop | Always | Never | Equal (a b : expression) | AtMost (a b : expression) | Less (a b : expression)
  | Both (c d : formula) | Either (c d : formula) | Implies (c d : formula) | Fails (c : formula).

Definition parts := (term * term)%type.
Definition tidy e := written (normal e).
Definition real_parts f : parts := (f, Num 0).
Definition each (f : term -> term) (a : parts) : parts := (f (fst a), f (snd a)).
Definition parts_times (a b : parts) : parts :=
  (tidy (Sub (Mul (fst a) (fst b)) (Mul (snd a) (snd b))), tidy (Add (Mul (fst a) (snd b)) (Mul (snd a) (fst b)))).
Definition squared_norm (a : parts) := tidy (Add (Mul (fst a) (fst a)) (Mul (snd a) (snd a))).
Definition parts_inverse (a : parts) :=
  match normal (snd a) with
  | [] => real_parts (Unary Inverse (fst a))
  | _ => parts_times (fst a, Neg (snd a)) (real_parts (Unary Inverse (squared_norm a)))
  end.
Fixpoint parts_power a n := match n with O => real_parts (Num 1) | S m => parts_times (parts_power a m) a end.

Fixpoint parts_of e : parts :=
  match e with
  | Whole n => real_parts (Num (inject_Z n)) | Decimal q => real_parts (Num q) | ImaginaryUnit => (Num 0, Num 1)
  | Number i => real_parts (Var i) | Constant i => real_parts (Const i) | Complex i j => (Var i, Var j)
  | Added a b => let a := parts_of a in let b := parts_of b in (Add (fst a) (fst b), Add (snd a) (snd b))
  | Subtracted a b => let a := parts_of a in let b := parts_of b in (Sub (fst a) (fst b), Sub (snd a) (snd b))
  | Multiplied a b => parts_times (parts_of a) (parts_of b)
  | Divided a b => parts_times (parts_of a) (parts_inverse (parts_of b))
  | Negated a => each Neg (parts_of a)
  | Power a n => parts_power (parts_of a) n
  | AbsSquared a n => parts_power (real_parts (squared_norm (parts_of a))) n
  | Re a => real_parts (fst (parts_of a)) | Im a => real_parts (snd (parts_of a))
  | Conj a => let a := parts_of a in (fst a, Neg (snd a))
  | Abs a => let a := parts_of a in real_parts (Binary Norm (fst a) (snd a))
  | Sqrt a => real_parts (Unary Root (fst (parts_of a)))
  | Max a b => real_parts (Binary Greater (fst (parts_of a)) (fst (parts_of b)))
  | Min a b => real_parts (Neg (Binary Greater (Neg (fst (parts_of a))) (Neg (fst (parts_of b)))))
  | OfParent a => each Parent (parts_of a)
  | Summed s a => each (Sum s) (parts_of a)
  | Total a => each (fun f => Sum Feeders (Sum Below f)) (parts_of a)
  end.

(** An imaginary part that is identically 0 is left out of an equation. *)
Fixpoint fact_of c : fact :=
  match c with
  | IsTop => at_top | Always => Yes | Never => No
  | Equal a b => let d := parts_of (Subtracted a b) in
      match normal (snd d) with [] => Is Zero (fst d) | _ => And (Is Zero (fst d)) (Is Zero (snd d)) end
  | AtMost a b => Is Nonnegative (fst (parts_of (Subtracted b a)))
  | Less a b => Is Positive (fst (parts_of (Subtracted b a)))
  | Both c d => And (fact_of c) (fact_of d) | Either c d => Or (fact_of c) (fact_of d)
  | Implies c d => Or (opposite (fact_of c)) (fact_of d) | Fails c => opposite (fact_of c)
  end.

Section Meaning.
  Context (T : tree string) (numbers : list number).
  Notation val := (value T numbers).

  Fixpoint quantity_of e : quantity :=
    match e with
    | Whole n => IZR n | Decimal q => Q2R q | ImaginaryUnit => Words.imaginary_unit
    | Number i => variable numbers i | Constant i => variable numbers i (Slack T)
    | Complex i j => of_complex (variable numbers i, variable numbers j)
    | Added a b => Words.plus (quantity_of a) (quantity_of b)
    | Subtracted a b => Words.minus (quantity_of a) (quantity_of b)
    | Multiplied a b => Words.times (quantity_of a) (quantity_of b)
    | Divided a b => Words.over (quantity_of a) (quantity_of b)
    | Negated a => Words.negative (quantity_of a)
    | Power a n => Words.power (quantity_of a) n
    | AbsSquared a n => Words.power (Words.abs (quantity_of a)) (n * 2)
    | Re a => Words.re (quantity_of a) | Im a => Words.im (quantity_of a) | Conj a => Words.conj (quantity_of a)
    | Abs a => Words.abs (quantity_of a) | Sqrt a => Words.sqrt (quantity_of a)
    | Max a b => Words.max (quantity_of a) (quantity_of b) | Min a b => Words.min (quantity_of a) (quantity_of b)
    | OfParent a => Words.parent (quantity_of a)
    | Summed s a => fun k => Csum (quantity_of a) (buses_in T s k)
    | Total a => Words.total T (quantity_of a)
    end.

  Fixpoint condition_of c : Language.condition :=
    match c with
    | IsTop => Words.top | Always => Words.always | Never => Words.never
    | Equal a b => Words.equal (quantity_of a) (quantity_of b)
    | AtMost a b => Words.at_most (quantity_of a) (quantity_of b)
    | Less a b => Words.less (quantity_of a) (quantity_of b)
    | Both c d => Words.both (condition_of c) (condition_of d)
    | Either c d => Words.either (condition_of c) (condition_of d)
    | Implies c d => Words.implies (condition_of c) (condition_of d)
    | Fails c => Words.fails (condition_of c)
    end.

  Definition joined (a : parts) k := complex (val (fst a) k) (val (snd a) k).

  Lemma tidy_value e k : val (tidy e) k = val e k.
  Proof. unfold tidy. now rewrite written_value, normal_value. Qed.

  Lemma vanishing e k : normal e = [] -> val e k = 0.
  Proof. intros H. now rewrite <- normal_value, H. Qed.

  Lemma joined_real f k : joined (real_parts f) k = real (val f k).
  Proof. unfold joined; simpl. now rewrite Q2R_0. Qed.

  Lemma joined_times a b k : joined (parts_times a b) k = (joined a k * joined b k)%C.
  Proof. unfold joined, parts_times; cbn [fst snd]. now rewrite !tidy_value. Qed.

  Lemma squared_norm_value a k : val (squared_norm a) k = abs2 (joined a k).
  Proof. apply tidy_value. Qed.

  Lemma joined_inverse a k : joined (parts_inverse a) k = Cinv (joined a k).
  Proof.
    unfold parts_inverse. destruct (normal (snd a)) eqn:E.
    - rewrite joined_real. unfold joined. rewrite (vanishing _ k E). in_parts; [|unfold Rdiv; ring].
      destruct (Req_dec (val (fst a) k) 0) as [-> | ?]; [rewrite Rinv_0; unfold Rdiv; ring | now field].
    - rewrite joined_times, joined_real. cbn [value]. rewrite squared_norm_value. in_parts; rewrite Q2R_0; unfold Rdiv; ring.
  Qed.

  Lemma joined_power a n k : joined (parts_power a n) k = Cpower (joined a k) n.
  Proof. induction n; cbn [parts_power Cpower]; [rewrite joined_real; simpl; now rewrite Q2R_1 | now rewrite joined_times, IHn]. Qed.

  Lemma even_power w n : Cpower (real (sqrt (abs2 w))) (n * 2) = Cpower (real (abs2 w)) n.
  Proof.
    induction n; [easy|]. cbn [Nat.mul Nat.add Cpower]. rewrite IHn. pose proof (sqrt_sqrt _ (abs2_nonneg w)) as square.
    destruct (Cpower (real (abs2 w)) n). set (s := sqrt _) in *. rewrite <- square. apply complex_eq; simpl; ring.
  Qed.

  Lemma parts_value e : forall k, quantity_of e k = joined (parts_of e) k.
  Proof.
    induction e; intros k; cbn [quantity_of parts_of];
      cbv [Words.plus Words.minus Words.times Words.over Words.negative Words.power Words.re Words.im Words.conj
           Words.abs Words.sqrt Words.max Words.min Words.parent Words.total];
      rewrite ?joined_times, ?joined_inverse, ?joined_power, ?joined_real, ?squared_norm_value, ?even_power, ?IHe, ?IHe1, ?IHe2;
      try reflexivity.
    - in_parts; unfold Q2R; simpl; field.
    - in_parts; now rewrite ?Q2R_0, ?Q2R_1.
    - in_parts; rewrite Q2R_0; ring.
    - in_parts; rewrite ?Q2R_0; ring.
    - in_parts; [|easy]. rewrite Q2R_0. unfold Rmin, Rmax. repeat destruct (Rle_dec _ _); lra.
    - apply complex_eq; apply sum_ext; intros j _; now rewrite IHe.
    - apply complex_eq; cbn [Csum joined each fst snd re im value buses_in];
        change (fed_buses T) with (buses_below (Slack T)); rewrite sum_below, Rplus_0_l;
        apply sum_ext; intros c _; apply sum_ext; intros j _; now rewrite IHe.
  Qed.

  Lemma fact_true c k : condition_of c k <-> true_at T numbers (fact_of c) k.
  Proof.
    induction c as [| | |a b|a b|a b|c IHc d IHd|c IHc d IHd|c IHc d IHd|c IHc]; cbn [condition_of fact_of];
      cbv [Words.equal Words.at_most Words.less Words.both Words.either Words.implies Words.fails];
      rewrite ?parts_value, ?IHc, ?IHd, ?opposite_true; try reflexivity.
    - unfold true_at. destruct k as [|[] ?]; simpl; split; (tauto || lra).
    - destruct (normal _) eqn:E; [apply (vanishing _ k) in E|]; unfold true_at, joined; simpl in *;
        (split; [intros [=]; lra | intros; f_equal; lra]).
    - unfold true_at; simpl; lra.
    - unfold true_at; simpl; lra.
    - pose proof (one_or_opposite T numbers k (fact_of c)). unfold true_at in *; simpl; tauto.
  Qed.

  Theorem assumed {c} d : holds T numbers c -> everywhere T (condition_of d) -> holds T numbers (And (fact_of d) c).
  Proof. intros H G. apply also; [exact H|]. intros k here. now apply fact_true, G. Qed.

  Theorem shown {c} d : holds T numbers c -> knows (learn c []) (fact_of d) = true -> everywhere T (condition_of d).
  Proof. intros H checked k here. apply fact_true. exact (recall T numbers _ H checked k here). Qed.
End Meaning.
