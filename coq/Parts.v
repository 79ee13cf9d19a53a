(** Induction with an invariant of any form, as in a certificate of the kind "induction".

    The invariant is a fact in which the last numbers are constants. Upward, they are what some of a bus's
    lines take together. Downward, they are what the lines that leave a bus share. *)

From RadialFlow Require Export Recursion.

Section Parts.
  Context (T : tree string) (numbers : list number) (invariant : fact).
  Let val := value T numbers.
  Let true_of (values : list R) := true_at T (numbers ++ map (fun a (_ : place) => a) values) invariant.

  (** True of no line, of a union of lines, and of a bus's own line if it is true of its children's. *)
  Theorem upward_by_parts (sent : list term) :
    let of_children k := map (fun f => val (Sum Children f) k) sent in
    everywhere T (fun k => True -> true_of (map (fun _ => Q2R 0) sent) k) ->
    (forall a b : term -> R, everywhere T (fun k =>
       true_of (map a sent) k /\ true_of (map b sent) k -> true_of (map (fun f => a f + b f) sent) k)) ->
    everywhere T (fun k => true_of (of_children k) k -> true_of (map (fun f => val f k) sent) (parent k)) ->
    everywhere T (fun k => true_of (of_children k) k).
  Proof.
    intros of_children leaf junction line k. induction k as [k IH] using upward. intros here.
    assert (each : forall c, In c (children_of k) -> true_of (map (fun f => val f c) sent) k).
    { intros c child. rewrite <- (parent_of_child k c child). apply line; eauto using child_fed, fed_in_tree. }
    change (true_of (map (fun f => sum (val f) (children_of k)) sent) k). clear IH.
    induction (children_of k) as [|c rest IH].
    - simpl. rewrite <- Q2R_0. now apply leaf.
    - apply (junction (fun f => val f c) (fun f => sum (val f) rest) k here). auto with datatypes.
  Qed.

  (** Each shared quantity comes with its value at the slack. *)
  Theorem downward_by_parts (shared : list (term * term)) :
    let true_for (f : term * term -> term) k := true_of (map (fun a => val (f a) k) shared) (Slack T) in
    holds T numbers (all (map (fun a => Or below_top (Is Zero (Sub (Parent (fst a)) (snd a)))) shared)) ->
    everywhere T (fun k => True -> true_for snd k) ->
    everywhere T (fun k => true_for fst (parent k) -> true_for fst k) ->
    everywhere T (fun k => true_for fst (parent k)).
  Proof.
    intros true_for starts slack line k. induction k as [t | j IH t]; intros here; [now apply in_fed_buses in here|].
    destruct (fed_cases T _ here) as (? & ? & [= <- <-] & _ & [-> | [above _]]); [|now apply line, IH].
    unfold true_for. erewrite map_ext_in; [exact (slack _ here I)|]. intros a listed.
    destruct (proj1 (all_true _ _ _ _) (starts _ here) _ (in_map _ _ _ listed)) as [H | H];
      unfold val; simpl in *; rewrite ?Q2R_0 in H; lra.
  Qed.
End Parts.

Theorem supposing {T numbers c} h claims goal : holds T numbers c -> leads_to (learn c []) h claims goal = true ->
  everywhere T (fun k => true_at T numbers h k -> true_at T numbers goal k).
Proof. intros H checked k here. exact (leads_to_true _ _ _ _ _ _ _ (starting _ _ _ H k here) checked). Qed.
