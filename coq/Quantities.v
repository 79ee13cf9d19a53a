(** The quantities of one network whose data are real numbers, so that they may hold symbols.
    A claim about such a network speaks of this file and of Definitions.v. *)

From RadialFlow Require Export Definitions.

Notation real_network := (list (tree (part R))).
Notation phasors := (bus (part R) -> C).

Definition real_slack (name : string) (v : R) : part R :=
  Bus name (Line 0 0 0 Direct Direct) (0, 0) (0, 0) (0, 0) (Some v).

Definition solves (n : real_network) (V I : phasors) := power_flow label V I n.

(** The bus with a name. A proof shows that each name which it uses is found. *)
Definition search (n : real_network) key := find (fun k => String.eqb (name (label k)) key) (buses n).
Definition bus_named n key := match search n key with Some k => k | None => Slack (Node (real_slack "" 0) []) end.

Section Quantities.
  Context (n : real_network) (V I : phasors) (key : string).
  Let k := bus_named n key.

  Definition voltage_of := V k.

  (** The current in the impedance of a bus's line, as it is on the bus's side of a transformer there. *)
  Definition current_of := (I k / conjugate (lower_ratio label k))%C.

  (** The power that the bus draws from that impedance. *)
  Definition power_of := (lower_voltage label V k * conjugate (I k))%C.
End Quantities.
