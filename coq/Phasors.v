(** The complex numbers are a field. Finite sums are linear and monotone. *)

From Coq Require Export Lra.
From RadialFlow Require Export Definitions.

Lemma complex_eq w y : re w = re y -> im w = im y -> w = y.
Proof. destruct w, y; simpl; congruence. Qed.

Lemma abs2_nonneg w : 0 <= abs2 w.
Proof. unfold abs2; nra. Qed.

Lemma abs2_pos w : w <> real 0 <-> 0 < abs2 w.
Proof.
  unfold abs2; split.
  - intros nonzero. apply Rnot_le_lt; intros small. apply nonzero, complex_eq; simpl; nra.
  - intros positive ->. simpl in positive; lra.
Qed.

Lemma abs2_nonzero w : w <> real 0 -> abs2 w <> 0.
Proof. rewrite abs2_pos; lra. Qed.

Lemma abs2_mult w y : abs2 (w * y)%C = abs2 w * abs2 y.
Proof. unfold abs2; simpl; ring. Qed.

Lemma abs2_conjugate w : abs2 (conjugate w) = abs2 w.
Proof. unfold abs2; simpl; ring. Qed.

Lemma abs2_real a : abs2 (real a) = a * a.
Proof. unfold abs2; simpl; ring. Qed.

Lemma abs2_div w y : y <> real 0 -> abs2 (w / y)%C = abs2 w / abs2 y.
Proof. intros H%abs2_nonzero. unfold Cdiv, Cinv, abs2 in *; simpl. field; exact H. Qed.

Lemma conjugate_nonzero w : w <> real 0 -> conjugate w <> real 0.
Proof. now rewrite !abs2_pos, abs2_conjugate. Qed.

Lemma conjugate_twice w : conjugate (conjugate w) = w.
Proof. apply complex_eq; simpl; ring. Qed.

(** An equation of complex numbers becomes two of real numbers. *)
Ltac in_parts := apply complex_eq; unfold Cdiv, Cinv, abs2 in *; simpl in *.

Lemma C_field : field_theory (real 0) (real 1) Cplus Cmult Cminus Copp Cdiv Cinv eq.
Proof.
  repeat split; intros; try (apply complex_eq; simpl; ring).
  - intros [=]; lra.
  - apply abs2_nonzero in H. in_parts; field; exact H.
Qed.
Add Field C_is_a_field : C_field.

Section Sums.
  Context {A : Type}.
  Implicit Types (f g : A -> R) (l : list A).

  Lemma sum_ext f g l : (forall a, In a l -> f a = g a) -> sum f l = sum g l.
  Proof. induction l; simpl; intros H; [reflexivity|]. rewrite H, IHl; auto. Qed.

  Lemma sum_le f g l : (forall a, In a l -> f a <= g a) -> sum f l <= sum g l.
  Proof. induction l; simpl; intros H; [lra|]. apply Rplus_le_compat; auto. Qed.

  Lemma sum_of_plus f g l : sum (fun a => f a + g a) l = sum f l + sum g l.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_scale c f l : sum (fun a => c * f a) l = c * sum f l.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_zero l : sum (fun _ => 0) l = 0.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_app f l m : sum f (l ++ m) = sum f l + sum f m.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_nonneg f l : (forall a, In a l -> 0 <= f a) -> 0 <= sum f l.
  Proof. intros H. rewrite <- (sum_zero l). now apply sum_le. Qed.

  (** A sum of nonnegative terms is at least each of them. *)
  Lemma term_le_sum f l a : (forall a, In a l -> 0 <= f a) -> In a l -> f a <= sum f l.
  Proof.
    intros H (before & after & ->)%in_split. rewrite sum_app; simpl.
    assert (0 <= sum f before) by (apply sum_nonneg; auto with datatypes).
    assert (0 <= sum f after) by (apply sum_nonneg; auto with datatypes). lra.
  Qed.

  Lemma times_conjugate_sum w (f : A -> C) l :
    (w * conjugate (Csum f l) = Csum (fun a => w * conjugate (f a)) l)%C.
  Proof.
    induction l as [|a l IH]; [in_parts; ring|].
    pose proof (f_equal re IH); pose proof (f_equal im IH). in_parts; lra.
  Qed.
End Sums.

Lemma sum_map {A B} (f : B -> R) (g : A -> B) l : sum f (map g l) = sum (fun a => f (g a)) l.
Proof. induction l; simpl; lra. Qed.

Lemma sum_flat_map {A B} (f : B -> R) (g : A -> list B) l : sum f (flat_map g l) = sum (fun a => sum f (g a)) l.
Proof. induction l; simpl; [|rewrite sum_app]; lra. Qed.
