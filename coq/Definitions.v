(** AC power flow on trees. A claim in Statement.v speaks of these definitions, and of no others.
    Values are per unit. R is the real numbers, and Q the rationals, where 3 # 4 is three quarters. *)

From Coq Require Export String QArith Reals List.
Export ListNotations.
Global Open Scope R_scope.

(** * Phasors *)

Record C := complex { re : R; im : R }.

Definition real (a : R) := complex a 0.
Definition imaginary (a : R) := complex 0 a.
Definition conjugate w := complex (re w) (- im w).
Definition abs2 w := re w * re w + im w * im w. (* the squared magnitude *)
Definition Cplus w y := complex (re w + re y) (im w + im y).
Definition Copp w := complex (- re w) (- im w).
Definition Cminus w y := complex (re w - re y) (im w - im y).
Definition Cmult w y := complex (re w * re y - im w * im y) (re w * im y + im w * re y).
Definition Cinv w := complex (re w / abs2 w) (- im w / abs2 w).
Definition Cdiv w y := Cmult w (Cinv y).

(* Inside ( ... )%C, the signs of arithmetic are those of complex numbers. *)
Declare Scope C_scope.
Delimit Scope C_scope with C.
Infix "+" := Cplus : C_scope.
Infix "-" := Cminus : C_scope.
Infix "*" := Cmult : C_scope.
Infix "/" := Cdiv : C_scope.
Notation "- w" := (Copp w) : C_scope.

(** The sum of f over a list. *)
Definition sum {A} (f : A -> R) (l : list A) : R := fold_right (fun a rest => f a + rest) 0 l.
Definition Csum {A} (f : A -> C) l := complex (sum (fun a => re (f a)) l) (sum (fun a => im (f a)) l).

(** * Trees, whose nodes have labels of any type A *)

Inductive tree (A : Type) := Node (label : A) (subtrees : list (tree A)).
Arguments Node {A}.

(** A bus is a place in a tree: the root, or a subtree with the bus that feeds it.
    Siblings are told apart by their labels. A quantity is a function of the bus. *)
Inductive bus (A : Type) := Slack (t : tree A) | Fed (parent : bus A) (t : tree A).
Arguments Slack {A}.
Arguments Fed {A}.

Section Trees.
  Context {A : Type}.
  Definition subtree (k : bus A) := match k with Slack t | Fed _ t => t end.
  Definition label k := match subtree k with Node a _ => a end.
  Definition parent (k : bus A) := match k with Slack _ => k | Fed j _ => j end.
  Definition children_of k := match subtree k with Node _ ts => map (Fed k) ts end.

  (** The buses of a subtree t that hangs from bus j. *)
  Fixpoint hanging (j : bus A) (t : tree A) : list (bus A) :=
    match t with Node _ ts => Fed j t :: flat_map (hanging (Fed j t)) ts end.

  (** The buses of a tree without its slack, and those of several trees with their slacks. *)
  Definition fed_buses (t : tree A) := match t with Node _ ts => flat_map (hanging (Slack t)) ts end.
  Definition buses (trees : list (tree A)) := flat_map (fun t => Slack t :: fed_buses t) trees.
End Trees.

(** * The data of a bus and of the line that feeds it, in numbers of a type K *)

(** An ideal transformer divides the voltage of its bus by tap * exp(i * shift). The shift is in degrees. *)
Inductive transformer (K : Type) := Direct | Transformer (tap shift : K).
Arguments Direct {K}.
Arguments Transformer {K}.

(** From the parent come the upper transformer, half of the charging, the impedance, the other half
    and the lower transformer. MATPOWER's branch has its transformer at the "from" end, which may be either. *)
Record line (K : Type) := Line
  { resistance : K; reactance : K; charging : K; upper : transformer K; lower : transformer K }.

(** The pairs are (p, q) and (g, b). A slack or a pv bus holds the magnitude of its voltage.
    Nothing else is read of a slack. *)
Record part (K : Type) := Bus
  { name : string; feed : line K; load : K * K; generation : K * K; shunt : K * K; held : option K }.
Arguments Line {K}. Arguments resistance {K}. Arguments reactance {K}. Arguments charging {K}.
Arguments upper {K}. Arguments lower {K}. Arguments Bus {K}. Arguments name {K}. Arguments feed {K}.
Arguments load {K}. Arguments generation {K}. Arguments shunt {K}. Arguments held {K}.

Definition of_pair (a : R * R) := complex (fst a) (snd a).
Definition ratio (t : transformer R) : C :=
  match t with
  | Direct => real 1
  | Transformer tap shift => complex (tap * cos (shift * PI / 180)) (tap * sin (shift * PI / 180))
  end.

(** * The laws. V is the voltage of a bus, and I the current towards it in the impedance of its line. *)

Section Laws.
  Context {A : Type} (data : bus A -> part R) (V I : bus A -> C).
  Local Open Scope C_scope.

  Definition impedance k := complex (resistance (feed (data k))) (reactance (feed (data k))).
  Definition half_charging k := imaginary (charging (feed (data k)) / 2)%R.
  Definition upper_ratio k := ratio (upper (feed (data k))).
  Definition lower_ratio k := ratio (lower (feed (data k))).

  (** The voltages at the two ends of the impedance. *)
  Definition upper_voltage k := V (parent k) / upper_ratio k.
  Definition lower_voltage k := V k / lower_ratio k.

  Definition ohm k := upper_voltage k - lower_voltage k = impedance k * I k.

  (** The current that the line takes from the parent, and the current that it gives to the bus. *)
  Definition taken k := (I k + half_charging k * upper_voltage k) / conjugate (upper_ratio k).
  Definition given k := (I k - half_charging k * lower_voltage k) / conjugate (lower_ratio k).

  (** Kirchhoff's law: what the shunt and the lines to the children do not take is consumed. *)
  Definition consumed_current k := given k - of_pair (shunt (data k)) * V k - Csum taken (children_of k).
  Definition consumed_power k := V k * conjugate (consumed_current k).
  Definition demand k := of_pair (load (data k)) - of_pair (generation (data k)).

  Definition set_points k :=
    match held (data k) with
    | None => consumed_power k = demand k                                     (* a pq bus *)
    | Some v => re (consumed_power k) = re (demand k) /\ abs2 (V k) = (v * v)%R (* a pv bus *)
    end.

  (** Angles are measured from that of the slack. *)
  Definition laws_at k :=
    V k <> real 0 /\
    match k with
    | Slack _ => held (data k) = Some (re (V k)) /\ im (V k) = 0
    | Fed _ _ => ohm k /\ set_points k
    end.

  Definition power_flow (trees : list (tree A)) := forall k, In k (buses trees) -> laws_at k.
End Laws.

(** * Networks with rational data. Each tree has one slack. *)

Definition network := list (tree (part Q)).

Definition slack (name : string) (v : Q) : part Q :=
  Bus name (Line 0 0 0 Direct Direct)%Q (0, 0)%Q (0, 0)%Q (0, 0)%Q (Some v).

(** The same data as real numbers. *)
Definition in_reals (d : part Q) : part R :=
  let pair a := (Q2R (fst a), Q2R (snd a)) in
  let turns t := match t with Direct => Direct | Transformer a b => Transformer (Q2R a) (Q2R b) end in
  let l := feed d in
  Bus (name d)
      (Line (Q2R (resistance l)) (Q2R (reactance l)) (Q2R (charging l)) (turns (upper l)) (turns (lower l)))
      (pair (load d)) (pair (generation d)) (pair (shunt d)) (option_map Q2R (held d)).

Definition voltages := bus (part Q) -> C.

Definition solution (n : network) (V : voltages) := exists I, power_flow (fun k => in_reals (label k)) V I n.

Definition same_voltages (n : network) (V W : voltages) := forall k, In k (buses n) -> V k = W k.

(** Exactly this many voltages have the property: a list of them has no two the same, and misses none. *)
Definition exactly (count : nat) (n : network) (property : voltages -> Prop) :=
  exists listed, length listed = count
    /\ Forall property listed
    /\ ForallOrdPairs (fun V W => ~ same_voltages n V W) listed
    /\ forall V, property V -> Exists (same_voltages n V) listed.

(** The network with a change to the data of every bus. *)
Fixpoint relabelled {A B} (change : A -> B) (t : tree A) : tree B :=
  match t with Node a ts => Node (change a) (map (relabelled change) ts) end.

(** Every load is multiplied by the factor. *)
Definition scaled (factor : Q) : network -> network :=
  map (relabelled (fun d => Bus (name d) (feed d)
    (factor * fst (load d), factor * snd (load d))%Q (generation d) (shunt d) (held d))).

(** The factor times the (p, q) that is listed with a bus's name is added to its generation. *)
Definition grown (growth : list (string * (Q * Q))) (factor : Q) : network -> network :=
  map (relabelled (fun d =>
    match find (fun entry => String.eqb (fst entry) (name d)) growth with
    | Some (_, (p, q)) => Bus (name d) (feed d) (load d)
        (fst (generation d) + factor * p, snd (generation d) + factor * q)%Q (shunt d) (held d)
    | None => d
    end)).
