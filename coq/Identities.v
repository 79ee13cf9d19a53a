(** Conditions as syntax, and the check of an argument from polynomial identities at one bus. *)

From RadialFlow Require Export Terms.

Inductive sign := Nonnegative | Positive | Zero | Nonzero.
Inductive logic (X : Type) := Is (s : sign) (f : X) | And (c d : logic X) | Or (c d : logic X) | Yes | No.
Arguments Is {X}. Arguments And {X}. Arguments Or {X}. Arguments Yes {X}. Arguments No {X}.

Definition fact := logic term.
Definition all : list fact -> fact := fold_right And Yes.

Definition has_sign s a := match s with Nonnegative => 0 <= a | Positive => 0 < a | Zero => a = 0 | Nonzero => a <> 0 end.

Section Truth.
  Context {X : Type} (val : X -> R).
  Fixpoint truth (c : logic X) : Prop :=
    match c with
    | Is s f => has_sign s (val f) | And c d => truth c /\ truth d | Or c d => truth c \/ truth d
    | Yes => True | No => False
    end.
End Truth.

Definition true_at T numbers (c : fact) k := truth (fun f => value T numbers f k) c.

Fixpoint opposite (c : fact) : fact :=
  match c with
  | Is Nonnegative f => Is Positive (Neg f) | Is Positive f => Is Nonnegative (Neg f)
  | Is Zero f => Is Nonzero f | Is Nonzero f => Is Zero f
  | And c d => Or (opposite c) (opposite d) | Or c d => And (opposite c) (opposite d)
  | Yes => No | No => Yes
  end.

(** * What is known, in normal form *)

Fixpoint normalised (c : fact) : logic polynomial :=
  match c with
  | Is s f =>
      match normal f, s with
      | [], (Nonnegative | Zero) => Yes | [], _ => No
      | p, Nonzero => Or (Is Positive p) (Is Positive (Popp p)) | p, _ => Is s p
      end
  | And c d => And (normalised c) (normalised d) | Or c d => Or (normalised c) (normalised d)
  | Yes => Yes | No => No
  end.

Fixpoint same (p q : polynomial) :=
  match p, q with
  | [], [] => true
  | (c, m) :: p, (d, n) :: q => match monomial_order m n with Eq => Qeq_bool c d &&& same p q | _ => false end
  | _, _ => false
  end.

Definition sign_gives s t :=
  match s, t with
  | Positive, (Positive | Nonnegative) | Nonnegative, Nonnegative | Zero, (Zero | Nonnegative) => true
  | _, _ => false
  end.

(** Whether the second condition follows from the first by the laws of "and" and "or". *)
Fixpoint gives (k : logic polynomial) : logic polynomial -> bool :=
  fix go c :=
    match k, c with
    | No, _ | _, Yes => true
    | _, And a b => go a &&& go b
    | Or a b, _ => gives a c &&& gives b c
    | _, _ => match k with And a b => gives a c ||| gives b c | _ => false end
          ||| match k, c with _, Or a b => go a ||| go b | Is s p, Is t q => sign_gives s t &&& same p q | _, _ => false end
    end.

Definition knowledge := list (logic polynomial).

Fixpoint with_parts c (known : knowledge) := match c with And a b => with_parts a (with_parts b known) | _ => c :: known end.
Fixpoint among (known : knowledge) c := match known with [] => false | k :: rest => gives k c ||| among rest c end.
Fixpoint all_among known c :=
  match c with Yes => true | And a b => all_among known a &&& all_among known b | _ => among known c end.

Definition learn c := with_parts (normalised c).
Definition knows known c := all_among known (normalised c).

(** * Arguments that what is known cannot be true *)

(** A weight times a square times some nonnegative factors. *)
Inductive addend := Addend (weight : Q) (root : term) (factors : list term).

Inductive argument :=
  (* A positive weight times some factors, plus the addends, plus multiples of terms that are 0, is identically 0.
     The factors are positive, or nonzero if there is no addend. *)
  | ZeroSum (weight : Q) (factors : list term) (addends : list addend) (multiples : list (term * term))
  | Cases (c d : fact) (first second : argument)
  | Absurd.

Definition all_have s factors := all (map (Is s) factors).
Definition added_up := fold_right (fun a rest => let '(Addend w s fs) := a in Add (Mul (Mul (Num w) (Mul s s)) (product fs)) rest) (Num 0).
Definition combined := fold_right (fun m rest => Add (Mul (fst m) (snd m)) rest) (Num 0).

Fixpoint refutes (known : knowledge) (a : argument) :=
  match a with
  | ZeroSum w factors addends multiples =>
      negb (Qle_bool w 0)
      && knows known (all_have (match addends with [] => Nonzero | _ => Positive end) factors)
      && forallb (fun a => let '(Addend w _ fs) := a in Qle_bool 0 w && knows known (all_have Nonnegative fs)) addends
      && knows known (all_have Zero (map snd multiples))
      && same (normal (Add (Mul (Num w) (product factors)) (Add (added_up addends) (combined multiples)))) []
  | Cases c d first second => knows known (Or c d) && refutes (learn c known) first && refutes (learn d known) second
  | Absurd => knows known No
  end.

(** Claims in order, each with an argument against its opposite. *)
Fixpoint argued (known : knowledge) (claims : list (fact * argument)) :=
  match claims with
  | [] => true
  | (c, a) :: rest => refutes (learn (opposite c) known) a && argued (learn c known) rest
  end.

(** Whether the claims can be argued from h, and the goal is then known. *)
Definition leads_to known h claims goal :=
  let known := learn h known in argued known claims && knows (learn (all (map fst claims)) known) goal.

(** * These checks are sound *)

Section Soundness.
  Context (T : tree string) (numbers : list number) (k : place).
  Notation val f := (value T numbers f k).
  Notation true_here c := (true_at T numbers c k).
  Notation true_normal := (truth (fun p => Pvalue T numbers p k)).

  Definition is_known (known : knowledge) := Forall true_normal known.

  Lemma one_or_opposite c : (true_here c \/ true_here (opposite c)) /\ ~ (true_here c /\ true_here (opposite c)).
  Proof. unfold true_at. induction c as [s f| | | |]; [destruct s; simpl; rewrite ?Q2R_0; lra | simpl; tauto ..]. Qed.

  Lemma opposite_true c : true_here (opposite c) <-> ~ true_here c.
  Proof. pose proof (one_or_opposite c). tauto. Qed.

  Lemma all_true l : true_here (all l) <-> forall c, In c l -> true_here c.
  Proof.
    rewrite <- Forall_forall. induction l; [now split|]. rewrite Forall_cons_iff, <- IHl. reflexivity.
  Qed.

  Lemma normalised_true c : true_normal (normalised c) <-> true_here c.
  Proof.
    unfold true_at. induction c as [s f| | | |]; simpl; try tauto.
    rewrite <- (normal_value T numbers f k). destruct (normal f) as [|t p].
    - unfold Pvalue. destruct s; simpl; split; (tauto || lra).
    - destruct s; try reflexivity. pose proof (Popp_value T numbers (t :: p) k). simpl in *. split; lra.
  Qed.

  Lemma same_value p : forall q, same p q = true -> Pvalue T numbers p k = Pvalue T numbers q k.
  Proof.
    unfold Pvalue. induction p as [|[c m] p IH]; intros [|[d n] q]; try easy. simpl.
    destruct (monomial_order m n) eqn:E; try easy. apply monomial_order_equal in E as ->.
    now intros [->%Qeq_bool_eq%Qeq_eqR ->%IH]%andb_prop.
  Qed.

  Lemma gives_true c : forall d, gives c d = true -> true_normal c -> true_normal d.
  Proof.
    induction c as [s p|a IHa b IHb|a IHa b IHb| |]; induction d as [t q|e IHe f IHf|e IHe f IHf| |];
      intros H; try exact (fun _ => I); try easy; cbn [gives] in H;
      repeat match goal with
        | H : _ &&& _ = true |- _ => apply andb_prop in H as [? ?]
        | H : _ ||| _ = true |- _ => apply orb_prop in H as [? | ?]
        | H : gives a _ = true |- _ => pose proof (IHa _ H); clear H
        | H : gives b _ = true |- _ => pose proof (IHb _ H); clear H
        | H : _ e = true |- _ => specialize (IHe H); clear H
        | H : _ f = true |- _ => specialize (IHf H); clear H
      end; try discriminate; cbn [truth] in *; try tauto.
    rewrite (same_value p q) by assumption. destruct s, t; try discriminate; simpl; lra.
  Qed.

  Lemma learn_true c known : true_here c -> is_known known -> is_known (learn c known).
  Proof.
    rewrite <- normalised_true. unfold learn. generalize (normalised c) known.
    induction l; intros; try (constructor; assumption). destruct H. simpl; auto.
  Qed.

  Lemma knows_true known c : is_known known -> knows known c = true -> true_here c.
  Proof.
    intros K. rewrite <- normalised_true. unfold knows. generalize (normalised c).
    assert (found : forall d, among known d = true -> true_normal d).
    { induction K; [easy|]. intros d [G | G]%orb_prop; eauto using gives_true. }
    induction l; try apply found; [|easy]. intros []%andb_prop. split; auto.
  Qed.

  Lemma product_sign s factors : s <> Zero -> true_here (all_have s factors) -> has_sign s (val (product factors)).
  Proof.
    intros allowed. induction factors as [|f factors IH]; [|intros [first rest%IH]]; destruct s; try easy; simpl in *;
      rewrite ?Q2R_1; try nra.
  Qed.

  Lemma refutes_sound a : forall known, refutes known a = true -> ~ is_known known.
  Proof.
    induction a as [w factors addends multiples|c d first IH1 second IH2|]; cbn [refutes];
      intros known H K; pose proof (fun c => knows_true known c K) as look_up.
    - apply andb_prop in H as [[[[weight lead%look_up]%andb_prop rest]%andb_prop zeros%look_up]%andb_prop identity%same_value].
      rewrite normal_value in identity. cbn [value apply_binary] in identity. change (Pvalue _ _ [] _) with 0 in identity.
      assert (0 < Q2R w).
      { rewrite <- Q2R_0. apply Qlt_Rlt, Qnot_le_lt. rewrite <- Qle_bool_iff. now destruct (Qle_bool w 0). }
      assert (val (combined multiples) = 0).
      { clear - zeros. induction multiples; simpl; [apply Q2R_0|]. destruct zeros as [zero zeros]. simpl in zero.
        rewrite zero, IHmultiples by exact zeros. ring. }
      assert (0 <= val (added_up addends)).
      { clear - rest look_up. induction addends as [|[v s fs] addends IH]; simpl; [rewrite Q2R_0; lra|].
        apply andb_prop in rest as [[weight%Qle_bool_iff%Qle_Rle signs%look_up]%andb_prop rest%IH].
        apply product_sign in signs; [|easy]. rewrite Q2R_0 in weight.
        apply Rplus_le_le_0_compat; [|exact rest]. apply Rmult_le_pos; [apply Rmult_le_pos; nra | exact signs]. }
      destruct addends; apply product_sign in lead; try easy; simpl in lead; [|nra].
      change (val (added_up [])) with (Q2R 0) in identity. rewrite Q2R_0 in identity. apply lead. nra.
    - apply andb_prop in H as [[[H | H]%look_up H1]%andb_prop H2]; [apply (IH1 _ H1) | apply (IH2 _ H2)]; now apply learn_true.
    - exact (look_up No H).
  Qed.

  Theorem argued_true claims : forall known, argued known claims = true -> is_known known -> true_here (all (map fst claims)).
  Proof.
    induction claims as [|[c a] claims IH]; [easy|]. intros known [first rest]%andb_prop K.
    assert (true_here c).
    { destruct (one_or_opposite c) as [[|] _]; [assumption|]. destruct (refutes_sound _ _ first). now apply learn_true. }
    split; [assumption | apply (IH _ rest); now apply learn_true].
  Qed.

  Theorem leads_to_true known h claims goal :
    is_known known -> leads_to known h claims goal = true -> true_here h -> true_here goal.
  Proof.
    intros K [steps found]%andb_prop H. apply (learn_true h _ H) in K.
    exact (knows_true _ _ (learn_true _ _ (argued_true _ _ steps K) K) found).
  Qed.
End Soundness.
