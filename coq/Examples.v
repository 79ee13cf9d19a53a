(** The definitions are not empty of meaning: a known solution meets them, and a wrong one does not.

    One line of impedance 0.1 + 0.2i carries the current 0.6 - 0.2i. So the voltage falls from 1 to
    0.9 - 0.1i, and the load is (0.9 - 0.1i)(0.6 + 0.2i) = 0.56 + 0.12i. The wrong voltage is 0.9 + 0.1i,
    which has the same magnitude. *)

From RadialFlow Require Import Language Quantities Phasors.

Definition at_both {A B} (first second : B) (k : bus A) := match k with Slack _ => first | Fed _ _ => second end.

(** Unfold everything down to the arithmetic of real numbers. *)
Ltac to_numbers := cbv -[Rplus Rminus Rmult Ropp Rinv Rdiv Rlt Rle IZR cos sin PI sqrt not] in *.
Ltac by_numbers :=
  to_numbers; repeat apply conj; try (intros [=]; lra); try apply (f_equal Some); try apply (f_equal2 complex); field; lra.

(** * A network with rational data, as in a margin or a count *)

Definition two_buses : network :=
  [Node (slack "1" 1) [Node (Bus "2" (Line 0.1 0.2 0 Direct Direct) (0.56, 0.12) (0, 0) (0, 0) None) []]]%Q.

Example right_solution : solution two_buses (at_both (real 1) (complex 0.9 (-0.1))).
Proof. exists (fun _ => complex 0.6 (-0.2)). intros k [<- | [<- | []]]; by_numbers. Qed.

Example wrong_solution : ~ solution two_buses (at_both (real 1) (complex 0.9 0.1)).
Proof.
  intros [I laws]. destruct (laws _ (or_intror (or_introl eq_refl))) as (_ & drop & power). clear laws.
  unfold ohm, set_points, consumed_power, consumed_current, given in *. destruct (I _) as [a b].
  to_numbers. replace (1 * 1 + 0 * 0) with 1 in * by ring. replace (1 * 1 + - 0 * - 0) with 1 in * by ring.
  injection drop; injection power; lra.
Qed.

(** * A network with real data, as in a theorem about one network *)

Definition two_real_buses : real_network := map (relabelled in_reals) two_buses.

Example right_phasors : solves two_real_buses (at_both (real 1) (complex 0.9 (-0.1))) (fun _ => complex 0.6 (-0.2)).
Proof. intros k [<- | [<- | []]]; by_numbers. Qed.

Example wrong_phasors : ~ solves two_real_buses (at_both (real 1) (complex 0.9 0.1)) (fun _ => complex 0.6 (-0.2)).
Proof. intros laws. destruct (laws _ (or_intror (or_introl eq_refl))) as (_ & drop & _). clear laws. to_numbers. injection drop; lra. Qed.

(** * A point of a theorem about every tree *)

Definition one_line := Node "1"%string [Node "2"%string []].
Definition same_everywhere a b : complex_number := (fun _ => a, fun _ => b).

Definition solves_one_line (imaginary_part : R) :=
  is_solution one_line (same_everywhere 0.1 0.2) no_tap (same_everywhere 0.56 0.12) 1
    (same_everywhere 0.56 0.12) (fun _ => 0.4) (at_both 1 0.82)
    (at_both 1 0.9, at_both 0 imaginary_part) (same_everywhere 0.6 (-0.2)).

Lemma no_shift : cos (0 * PI / 180) = 1 /\ sin (0 * PI / 180) = 0.
Proof. replace (0 * PI / 180) with 0 by field. split; [apply cos_0 | apply sin_0]. Qed.

Example one_line_has_a_line : has_a_line one_line.
Proof. easy. Qed.

Example right_point : solves_one_line (-0.1).
Proof.
  destruct no_shift as [cosine sine]. split; [|split; [|by_numbers]].
  - intros k [<- | [<- | []]]; to_numbers; rewrite ?cosine, ?sine; by_numbers.
  - intros k [<- | []].
    assert (square : forall w, Cpower (real (sqrt (abs2 w))) 2 = real (abs2 w))
      by (intros w; pose proof (sqrt_sqrt _ (abs2_nonneg w)); apply complex_eq; simpl; lra).
    unfold Words.both, Words.equal, Words.power, Words.abs. rewrite !square. clear. by_numbers.
Qed.

Example wrong_point : ~ solves_one_line 0.1.
Proof.
  intros [laws _]. destruct (laws _ (or_intror (or_introl eq_refl))) as (_ & drop & _). clear laws.
  to_numbers. destruct no_shift as [cosine sine]. rewrite cosine, sine in drop. injection drop; lra.
Qed.
