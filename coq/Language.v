(** The language of theorems about every tree. Such a claim speaks of this file and of Definitions.v. *)

From RadialFlow Require Export Definitions.

(** * Quantities and conditions

    Each has a value at every bus, the slack included. A constant, a number and a complex number
    stand for a quantity wherever one is expected. *)

Notation place := (bus string).
Definition number := place -> R.
Definition complex_number := (number * number)%type.
Definition quantity := place -> C.
Definition condition := place -> Prop.

Coercion of_constant (a : R) : quantity := fun _ => real a.
Coercion of_number (f : number) : quantity := fun k => real (f k).
Coercion of_complex (w : complex_number) : quantity := fun k => complex (fst w k) (snd w k).

Declare Scope theorem_scope.
Delimit Scope theorem_scope with T.
Bind Scope theorem_scope with quantity condition.

(** What is assumed or shown holds at every bus but the slack. *)
Definition everywhere (T : tree string) (c : condition) := forall k, In k (fed_buses T) -> c k.
Definition has_a_line (T : tree string) := fed_buses T <> [].

(** The buses of a subtree, and those of a path. Neither has the slack. *)
Definition buses_below (k : place) := match k with Slack t => fed_buses t | Fed j t => hanging j t end.
Fixpoint buses_above (k : place) := match k with Slack _ => [] | Fed j _ => k :: buses_above j end.

Fixpoint Cpower w n := match n with O => real 1 | S m => (Cpower w m * w)%C end.

(** In Coq, 1 / 0 is 0, and so is the root of a negative number. No proof uses that. *)
Module Words.
  Definition imaginary_unit : quantity := fun _ => imaginary 1.
  Definition plus (a b : quantity) : quantity := fun k => (a k + b k)%C.
  Definition minus (a b : quantity) : quantity := fun k => (a k - b k)%C.
  Definition times (a b : quantity) : quantity := fun k => (a k * b k)%C.
  Definition over (a b : quantity) : quantity := fun k => (a k / b k)%C.
  Definition negative (a : quantity) : quantity := fun k => (- a k)%C.
  Definition power (a : quantity) (n : nat) : quantity := fun k => Cpower (a k) n.
  Definition conj (a : quantity) : quantity := fun k => conjugate (a k).
  Definition abs (a : quantity) : quantity := fun k => real (sqrt (abs2 (a k))).

  (* The language allows these five only of quantities that are real. *)
  Definition sqrt (a : quantity) : quantity := fun k => real (sqrt (re (a k))).
  Definition max (a b : quantity) : quantity := fun k => real (Rmax (re (a k)) (re (b k))).
  Definition min (a b : quantity) : quantity := fun k => real (Rmin (re (a k)) (re (b k))).
  Definition at_most (a b : quantity) : condition := fun k => re (a k) <= re (b k).
  Definition less (a b : quantity) : condition := fun k => re (a k) < re (b k).

  Definition re (a : quantity) : quantity := fun k => real (re (a k)).
  Definition im (a : quantity) : quantity := fun k => real (im (a k)).

  Definition parent (a : quantity) : quantity := fun k => a (parent k).
  Definition children (a : quantity) : quantity := fun k => Csum a (children_of k).
  Definition below (a : quantity) : quantity := fun k => Csum a (buses_below k).
  Definition above (a : quantity) : quantity := fun k => Csum a (buses_above k).
  Definition feeders T (a : quantity) : quantity := fun _ => Csum a (children_of (Slack T)).
  Definition total T (a : quantity) : quantity := fun _ => Csum a (fed_buses T).

  Definition top : condition := fun k => match k with Fed (Slack _) _ => True | _ => False end.
  Definition always : condition := fun _ => True.
  Definition never : condition := fun _ => False.
  Definition equal (a b : quantity) : condition := fun k => a k = b k.
  Definition both (c d : condition) : condition := fun k => c k /\ d k.
  Definition either (c d : condition) : condition := fun k => c k \/ d k.
  Definition fails (c : condition) : condition := fun k => ~ c k.
  Definition implies (c d : condition) : condition := fun k => c k -> d k.

  Infix "+" := plus : theorem_scope.
  Infix "-" := minus : theorem_scope.
  Infix "*" := times : theorem_scope.
  Infix "/" := over : theorem_scope.
  Infix "^" := power : theorem_scope.
  Notation "- a" := (negative a) : theorem_scope.
  Infix "<=" := at_most : theorem_scope.
  Infix "<" := less : theorem_scope.
  Notation "a >= b" := (at_most b a) (only parsing) : theorem_scope.
  Notation "a > b" := (less b a) (only parsing) : theorem_scope.
  Infix "==" := equal : theorem_scope.
  Notation "a <> b" := (fails (equal a b)) : theorem_scope.
  Infix "/\" := both : theorem_scope.
  Infix "\/" := either : theorem_scope.
  Notation "~ c" := (fails c) : theorem_scope.

  (** A declared bus k is the number that is 1 at that bus and 0 at all others. *)
  Definition one_bus T (k : number) := everywhere T (k >= 0 /\ k ^ 2 == k /\ total T k == 1).
  Definition value_at T (k a : quantity) := total T (k * a).
  Definition shared (k a : quantity) := above (below k * a).
End Words.

(** * Points

    Each line has the impedance z, and a tap at its parent's end. Each bus consumes s. It draws the power S
    from its line, at the squared voltage u and with the squared current ell. *)

Definition no_tap : number := fun _ => 1.

Definition plain_data (z : complex_number) (tap : number) (s : complex_number) (V0 : R) (k : place) : part R :=
  Bus (label k) (Line (fst z k) (snd z k) 0 (Transformer (tap k) 0) Direct) (fst s k, snd s k) (0, 0) (0, 0)
      (match k with Slack _ => Some V0 | Fed _ _ => None end).

Import Words.

(** Phasors V and I that meet the laws of Definitions.v. The rest says what S, ell and u stand for. *)
Definition is_solution T z tap s V0 (S : complex_number) (ell u : number) (V I : complex_number) :=
  power_flow (plain_data z tap s V0) (of_complex V) (of_complex I) [T] /\
  everywhere T (S == V * conj I /\ ell == abs I ^ 2 /\ u == abs V ^ 2) /\ u (Slack T) = V0 * V0.

(** A point of the second-order cone relaxation. *)
Definition is_relaxed T (z : complex_number) (tap : number) (s : complex_number) (u0 : R)
    (S : complex_number) (ell u : number) :=
  let r : number := fst z in let x : number := snd z in let P : number := fst S in let Q : number := snd S in
  everywhere T (u > 0 /\ parent u > 0 /\ ell >= 0
    /\ S == s + children (S + z * ell)
    /\ parent u == tap ^ 2 * (u + 2 * (r * P + x * Q) + abs z ^ 2 * ell)
    /\ (~ top \/ parent u == u0)
    /\ u * ell >= abs S ^ 2).

(** The derivative of the branch flow equations at the solution (S', ell', u'), where the loads change by s. *)
Definition is_tangent T (z : complex_number) (tap : number) (s S : complex_number) (ell u : number)
    (S' : complex_number) (ell' u' : number) :=
  let r : number := fst z in let x : number := snd z in let P : number := fst S in let Q : number := snd S in
  let P' : number := fst S' in let Q' : number := snd S' in
  everywhere T (S == s + children (S + z * ell)
    /\ parent u == tap ^ 2 * (u + 2 * (r * P + x * Q) + abs z ^ 2 * ell)
    /\ (~ top \/ parent u == 0)
    /\ u' * ell + ell' * u == 2 * (P' * P + Q' * Q)).
