(** Induction over the buses of a tree. From the slack down, it is Coq's own induction on a bus. *)

From RadialFlow Require Export Definitions.

Section Trees.
  Context {A : Type}.
  Implicit Types (t : tree A) (j k c : bus A) (trees : list (tree A)).

  Definition subtrees t := match t with Node _ ts => ts end.
  Definition is_fed k := match k with Slack _ => False | Fed _ _ => True end.

  Lemma tree_induction (P : tree A -> Prop) :
    (forall a ts, (forall t, In t ts -> P t) -> P (Node a ts)) -> forall t, P t.
  Proof.
    intros step. fix recur 1. intros [a ts]. apply step, Forall_forall.
    induction ts; constructor; [apply recur|assumption].
  Qed.

  Lemma in_children k c : In c (children_of k) <-> exists t, Fed k t = c /\ In t (subtrees (subtree k)).
  Proof. unfold children_of. destruct (subtree k). apply in_map_iff. Qed.

  Lemma parent_of_child k c : In c (children_of k) -> parent c = k.
  Proof. now intros (t & <- & _)%in_children. Qed.

  Lemma child_is_fed k c : In c (children_of k) -> is_fed c.
  Proof. now intros (t & <- & _)%in_children. Qed.

  (** Induction from the leaves up. *)
  Lemma upward (P : bus A -> Prop) : (forall k, (forall c, In c (children_of k) -> P c) -> P k) -> forall k, P k.
  Proof.
    intros step. enough (H : forall t k, subtree k = t -> P k) by (intros k; now apply (H (subtree k))).
    induction t as [a ts IH] using tree_induction. intros k E. apply step.
    intros c (t & <- & H)%in_children. rewrite E in H. now apply (IH t).
  Qed.

  (** A bus with all that it feeds. *)
  Definition family k := k :: flat_map (hanging k) (subtrees (subtree k)).

  Lemma hanging_family j t : hanging j t = family (Fed j t).
  Proof. now destruct t. Qed.

  Lemma family_unfold k : family k = k :: flat_map family (children_of k).
  Proof.
    unfold family at 1, children_of. destruct (subtree k) as [a ts]; simpl. f_equal.
    induction ts as [|t ts IH]; [reflexivity|]. cbn [map flat_map]. now rewrite IH, hanging_family.
  Qed.

  Lemma family_of_slack t : family (Slack t) = Slack t :: fed_buses t.
  Proof. now destruct t. Qed.

  Lemma fed_buses_unfold t : fed_buses t = flat_map family (children_of (Slack t)).
  Proof. pose proof (family_unfold (Slack t)) as E. rewrite family_of_slack in E. congruence. Qed.

  Lemma family_closed j : forall k c, In k (family j) -> In c (children_of k) -> In c (family j).
  Proof.
    induction j as [j IH] using upward. intros k c. rewrite family_unfold.
    intros [<- | (d & child & H)%in_flat_map] Hc; right; apply in_flat_map.
    - exists c. split; [assumption | now left].
    - exists d. eauto.
  Qed.

  Lemma family_parent j : forall k, In k (family j) ->
    k = j \/ In (parent k) (family j) /\ In k (children_of (parent k)).
  Proof.
    induction j as [j IH] using upward. intros k. rewrite family_unfold.
    intros [<- | (d & child & H)%in_flat_map]; [now left | right].
    destruct (IH d child k H) as [-> | [above among]].
    - rewrite (parent_of_child j d child). split; [now left | assumption].
    - split; [right; apply in_flat_map; eauto | assumption].
  Qed.

  Lemma in_buses trees k : In k (buses trees) <-> exists t, In t trees /\ In k (family (Slack t)).
  Proof. unfold buses. rewrite in_flat_map. now setoid_rewrite family_of_slack. Qed.

  Lemma child_in_buses trees k c : In k (buses trees) -> In c (children_of k) -> In c (buses trees).
  Proof. rewrite !in_buses. intros (t & ? & ?) ?. eauto using family_closed. Qed.

  Lemma slack_in_buses trees t : In (Slack t) (buses trees) <-> In t trees.
  Proof.
    rewrite in_buses. split; [|exists t; split; [assumption | now left]].
    intros (s & H & [[= ->] | [_ []%child_is_fed]]%family_parent). exact H.
  Qed.

  Lemma fed_in_buses trees j t :
    In (Fed j t) (buses trees) <-> In j (buses trees) /\ In t (subtrees (subtree j)).
  Proof.
    split.
    - rewrite !in_buses. intros (s & H & [[=] | [above (t' & [= ->] & among)%in_children]]%family_parent). eauto.
    - intros [H among]. apply (child_in_buses _ j); [assumption | apply in_children; eauto].
  Qed.

  Lemma parent_in_buses trees k : In k (buses trees) -> In (parent k) (buses trees).
  Proof. destruct k; [trivial | now intros [H _]%fed_in_buses]. Qed.

  Lemma in_fed_buses t k : In k (fed_buses t) <-> In k (buses [t]) /\ is_fed k.
  Proof.
    simpl. rewrite app_nil_r. split; [|now intros [[<- | H] fed]].
    intros H. split; [now right|]. rewrite fed_buses_unfold in H.
    apply in_flat_map in H as (c & child & [-> | [_ H]]%family_parent); eauto using child_is_fed.
  Qed.
End Trees.
