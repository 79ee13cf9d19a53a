(** Cells that hold every solution. They are formed from the leaves up, and narrowed from the slack down. *)

From RadialFlow Require Export CountCells.

(** A cell of some lines that leave a bus has a span of that bus's v, and what the lines take in terms of v.
    Given a narrower span, it gives a box for the buses below, or none if it has no solution there. *)
Record cell := Cell { reach : span; draw : linear; narrow : span -> option (forest span) }.

Definition in_cell state v y c :=
  in_span v (reach c) /\ follows y v (draw c) /\
  forall J, in_span v J -> exists box, narrow c J = Some box /\ in_box state box.

(** All the results together, unless one of them fails. *)
Fixpoint gather {A B} (f : A -> option (list B)) (l : list A) : option (list B) :=
  match l with [] => Some [] | a :: rest => do some <- f a; do more <- gather f rest; Some (some ++ more) end.

Lemma gathered {A B} (f : A -> option (list B)) l : forall all a,
  gather f l = Some all -> In a l -> exists some, f a = Some some /\ incl some all.
Proof.
  induction l as [|first l IH]; simpl; intros all a found; [easy|].
  destruct (f first) as [some|] eqn:E, (gather f l) as [more|]; try discriminate. apply some_eq in found as <-.
  intros [<- | (other & ? & ?)%(IH more a eq_refl)]; eauto using incl_appl, incl_appr, incl_refl.
Qed.

(** * Cutting a span. The cuts should rise, but any list is sound. *)

Fixpoint pieces (at_cuts : list Z) (S : span) : list span :=
  match at_cuts with
  | [] => [S]
  | c :: rest =>
      if (c <=? low S)%Z then pieces rest S
      else if match high S with Some h => (h <=? c)%Z | None => false end then [S]
      else Span (low S) (Some c) :: pieces rest (Span c (high S))
  end.

Lemma in_a_piece v at_cuts : forall S, in_span v S -> exists J, In J (pieces at_cuts S) /\ in_span v J.
Proof.
  induction at_cuts as [|c rest IH]; intros S H; simpl; [eauto|]. destruct (c <=? low S)%Z; [auto|].
  destruct (match high S with Some _ => _ | None => false end); simpl; [eauto|]. destruct H, (Rle_lt_dec v (value c)).
  - eexists; split; [now left | now split].
  - destruct (IH (Span c (high S))) as (J & ? & ?); [split; simpl; [lra | assumption] | eauto].
Qed.

(** * What the slack can supply, in a network with only loads

    [source] holds the slack's |V|^2, and [path] the sum of the impedances down to here. [alone] says that
    there is no other load at all, so that the bound on the drop is met exactly. *)

Record supply := Supply { source : disc; path : disc; alone : bool }.

Definition supplied (s : option supply) v y :=
  match s with
  | None => True
  | Some s => exists u Z, in_disc (real u) (source s) /\ in_disc Z (path s) /\ inductive Z /\
                drop Z y <= u * v /\ (alone s = true -> drop Z y = u * v)
  end.

Definition shared (still_alone : bool) := option_map (fun s => Supply (source s) (path s) (alone s && still_alone)).
Definition through (z : disc) := option_map (fun s => Supply (source s) (path s + z)%D (alone s)).

Definition can_be_supplied (s : option supply) J L :=
  match s, high J with
  | Some s, Some h =>
      let V := disc_around (low J) h in
      let excess := (Dabs2 (unit_disc + path s * evaluated L V) - source s * V)%D in
      ((centre_re excess - radius excess <=? 0) && ((0 <=? centre_re excess + radius excess) || negb (alone s)))%Z
  | _, _ => true
  end.

Lemma supplied_passes s v y J L : supplied s v y -> in_span v J -> follows y v L -> can_be_supplied s J L = true.
Proof.
  unfold can_be_supplied, in_span. destruct s as [s|], (high J) as [h|]; try reflexivity.
  intros (u & Z & ? & ? & _ & most & exactly) HV%in_disc_around Hy. pose proof (in_evaluated _ _ _ _ Hy HV).
  cbv zeta. set (excess := (_ - _)%D).
  assert (in_disc (real (drop Z y) - real u * real v)%C excess) as ends%re_in_disc by (unfold drop, excess; enclosed).
  clearbody excess. simpl in ends. pose proof value_0. apply andb_true_iff; split.
  - apply Z.leb_le, Z.nlt_ge. intros positive%value_lt. lra.
  - destruct (alone s); [|apply orb_true_r]. rewrite orb_false_r, exactly in * by reflexivity.
    apply Z.leb_le, Z.nlt_ge. intros negative%value_lt. lra.
Qed.

Lemma supplied_part s still_alone v y more : supplied s v (y + more)%C ->
  (s <> None -> consuming y /\ consuming more) -> (still_alone = true -> more = real 0) ->
  supplied (shared still_alone s) v y.
Proof.
  destruct s as [s|]; [|easy]. intros (u & Z & ? & ? & HZ & most & exactly) [Hy Hmore] none; [discriminate|].
  exists u, Z. pose proof (more_load_more_drop Z y more HZ Hy Hmore). do 3 (split; [assumption|]). split; [lra|].
  intros [<-%exactly ->%none]%andb_true_iff. f_equal; ring.
Qed.

Lemma supplied_through s b v y above : (s <> None -> is_load b = true) -> line_holds b v y above ->
  supplied s above (line_takes b y) -> supplied (through (z_disc (discs_of b)) s) v y.
Proof.
  destruct s as [s|]; [|easy]. intros load law (u & Z & ? & ? & [] & most & exactly).
  assert (is_load b = true) as yes by now apply load. destruct (load_facts b yes) as (_ & [] & _).
  destruct (drop_across b Z v y above yes law) as (c & ? & E & ->). exists u, (Z + series b)%C. rewrite E.
  split; [assumption|]. split; [apply in_plus; [assumption | apply in_z]|].
  split; [split; cbn [Cplus re im]; lra|]. split; [nra|]. intros ->%exactly. ring.
Qed.

(** * The cells of one line *)

(** The narrowed span has some room, so that the test of CountBoxes.v can fall inside it despite rounding. *)
Definition narrowed E J wanted : option span :=
  match high wanted with
  | Some h =>
      let L := own_value E in
      let room := Disc 0 0 (Z.abs (Z.shiftr (radius (offset L)) 1 + Z.shiftr (Z.abs (low J)) 28)) in
      meet J (span_of (evaluated L (disc_around (low wanted) h) + room)%D)
  | None => Some J
  end.

Lemma in_narrowed E b v y J wanted : describes E b v y -> in_span v J -> in_span (parent_value b v y) wanted ->
  exists K, narrowed E J wanted = Some K /\ in_span v K.
Proof.
  intros own%own_offset%against_follows here. unfold narrowed, in_span at 1. destruct (high wanted); [|eauto].
  intros above%in_disc_around. apply (in_meet _ _ _ here), in_span_of, (in_disc_eq _ (real v + real 0)%C); [|ring].
  apply in_plus; [exact (in_evaluated _ _ _ _ own above)|]. apply real_in_disc. rewrite <- value_0. split; apply value_le; lia.
Qed.

(** The cell of a line, from a piece J of a cell of the lines below it. *)
Definition line_cell d (s : option supply) (below : cell) (J : span) : option (list cell) :=
  let L := together (draw below) (own d) in
  let boxed K := do box <- narrow below K; Some (Cons K box Nil) in
  if can_be_supplied s J L then
    match high J with
    | Some h => do E <- expanded d (low J) h L;
        Some [Cell (span_of (parent_values E)) (taken_linear E) (fun wanted => do K <- narrowed E J wanted; boxed K)]
    | None => if (0 <=? low J)%Z then do T <- tail d (low J) L; Some [Cell (fst T) (snd T) (fun _ => boxed J)] else None
    end
  else Some [].

Lemma line_cell_sound b s below J cells state v y : line_cell (discs_of b) s below J = Some cells -> 0 <= gain b ->
  in_cell state v y below -> in_span v J -> supplied s v (drawn b v y) ->
  exists c, In c cells /\ in_cell (Cons v state Nil) (parent_value b v (drawn b v y)) (line_takes b (drawn b v y)) c.
Proof.
  intros found sign (_ & Hy%(drawn_follows b) & boxes) here enough. unfold line_cell in found.
  rewrite (supplied_passes _ _ _ _ _ enough here Hy) in found. pose proof here as ends. unfold in_span in ends.
  assert (boxed : forall K, in_span v K ->
    exists box, (do box <- narrow below K; Some (Cons K box Nil)) = Some box /\ in_box (Cons v state Nil) box).
  { intros K HK. destruct (boxes K HK) as (box & -> & ?). eexists; split; [reflexivity | simpl; auto]. }
  destruct (high J) as [h|].
  - destruct (expanded _ _ _ _) as [E|] eqn:expansion; [|discriminate]. apply some_eq in found as <-.
    pose proof (expanded_sound _ _ _ _ _ _ _ expansion ends Hy) as facts. eexists; split; [left; reflexivity|].
    split; [apply in_span_of, facts|]. split; [apply facts|]. intros wanted above. cbn [narrow].
    destruct (in_narrowed _ _ _ _ _ _ facts here above) as (K & -> & HK). exact (boxed K HK).
  - destruct (Z.leb_spec 0 (low J)) as [positive%value_le|]; [|discriminate]. rewrite value_0 in positive.
    destruct (tail _ _ _) as [[K M]|] eqn:T; [|discriminate]. apply some_eq in found as <-.
    destruct (tail_sound _ _ _ _ _ _ _ T sign (conj positive (proj1 ends)) Hy).
    eexists; split; [left; reflexivity|]. do 2 (split; [assumption|]). intros wanted _. exact (boxed J here).
Qed.

(** * The cells of a forest *)

(** A cell of the first line with one of the rest, if they can share a v. *)
Definition join (rest first : cell) : list cell :=
  match meet (reach rest) (reach first) with
  | Some J => [Cell J (together (draw rest) (draw first)) (fun wanted =>
      match narrow first wanted with
      | Some (Cons K box _) => do others <- narrow rest wanted; Some (Cons K box others)
      | _ => None
      end)]
  | None => []
  end.

Lemma join_sound rest first v s1 s2 above y1 y2 : in_cell s2 above y2 rest -> in_cell (Cons v s1 Nil) above y1 first ->
  exists c, In c (join rest first) /\ in_cell (Cons v s1 s2) above (y2 + y1)%C c.
Proof.
  intros (in2 & ? & boxes2) (in1 & ? & boxes1). unfold join. destruct (in_meet _ _ _ in2 in1) as (J & -> & ?).
  eexists; split; [left; reflexivity|]. split; [assumption|]. split; [now apply follows_together|].
  intros wanted here. cbn [narrow]. destruct (boxes1 _ here) as ([|K box ?] & -> & inside); [easy|].
  destruct (boxes2 _ here) as (others & -> & ?). eexists; split; [reflexivity | simpl in *; tauto].
Qed.

Definition is_nil {A} (f : forest A) := match f with Nil => true | _ => false end.

(** Cells for the solutions at which the bus that these lines leave has its v in the window. *)
Fixpoint cover (f : forest branch) (s : option supply) (window : span) : option (list cell) :=
  match f with
  | Nil => Some [Cell window nothing (fun _ => Some Nil)]
  | Cons b f1 f2 =>
      let d := discs_of b in
      let here := through (z_disc d) (shared (is_nil f2) s) in
      if Qle_bool 0 (b_gain b) then
        do belows <- cover f1 (shared (is_origin (slope (own d))) here) (Span 0 None);
        do firsts <- gather (fun c => gather (line_cell d here c) (pieces (cuts b) (reach c))) belows;
        do rests <- cover f2 (shared false s) window;
        Some (flat_map (fun rest => flat_map (join rest) firsts) rests)
      else None
  end.

Theorem cover_sound f : forall s window cells state above, cover f s window = Some cells ->
  (s <> None -> only_loads f = true) -> solves f state above -> supplied s above (total f state) -> in_span above window ->
  exists c, In c cells /\ in_cell state above (total f state) c.
Proof.
  induction f as [|b f1 IH1 f2 IH2]; intros s window cells [|v s1 s2] above found loads solved enough within;
    try contradiction.
  - apply some_eq in found as <-. eexists; split; [left; reflexivity|]. split; [assumption|].
    split; [apply follows_nothing | now exists Nil].
  - cbn [cover] in found. set (here := through _ _) in found. destruct solved as (law & solved1 & solved2).
    destruct (Qle_bool _ _) eqn:sign; [|discriminate]. apply Qle_bool_iff, Qreals.Qle_Rle in sign. rewrite RMicromega.Q2R_0 in sign.
    destruct (cover f1 _ _) as [belows|] eqn:cover1; [|discriminate].
    destruct (gather _ _) as [firsts|] eqn:lines; [|discriminate].
    destruct (cover f2 _ _) as [rests|] eqn:cover2; [|discriminate]. apply some_eq in found as <-.
    cbn [total] in *. set (y := drawn b v (total f1 s1)) in *. pose proof law as (positive & nonzero & at_parent).
    assert (parts : s <> None -> is_load b = true /\ only_loads f1 = true /\ only_loads f2 = true).
    { intros H%loads. simpl in H. rewrite !andb_true_iff in H. tauto. }
    assert (signs : s <> None -> consuming (total f1 s1) /\ consuming (real v * own_demand b + own_shunt b)%C
                                 /\ consuming (total f2 s2) /\ consuming (line_takes b y)).
    { intros (? & ? & ?)%parts. unfold y, drawn. eauto 12 using total_consumes, own_consumes, line_consumes, both_consume. }
    assert (kept : forall a, shared a s <> None -> s <> None) by (now destruct s).
    assert (kept_here : here <> None -> s <> None) by (now destruct s).
    assert (at_bus : supplied here v y).
    { apply (supplied_through _ _ _ _ above); [intros H%kept; tauto | assumption |].
      apply (supplied_part _ _ _ _ (total f2 s2)); [|tauto | now destruct f2].
      now replace (line_takes b y + total f2 s2)%C with (total f2 s2 + line_takes b y)%C by ring. }
    clearbody here. destruct (IH1 _ _ _ s1 v cover1) as (below & among & inside); [destruct here; [|easy] | assumption | | |].
    + intros _. now apply parts, kept_here.
    + destruct here; [|exact I]. assert (s <> None) as some by now apply kept_here.
      apply (supplied_part _ _ _ _ _ at_bus); [tauto|]. intros zero. rewrite (only_zero _ _ zero (in_demand b)).
      destruct (load_facts b) as (_ & _ & -> & _); [tauto | ring].
    + split; simpl; [rewrite value_0; lra | exact I].
    + destruct (IH2 _ _ _ s2 above cover2) as (rest & ? & inside2); [intros H%kept; tauto | assumption | | assumption |].
      { apply (supplied_part _ _ _ _ _ enough); [tauto | discriminate]. }
      destruct (gathered _ _ _ _ lines among) as (some & of_below & included).
      destruct (in_a_piece v (cuts b) _ (proj1 inside)) as (J & piece & HJ).
      destruct (gathered _ _ _ _ of_below piece) as (one & of_piece & included').
      destruct (line_cell_sound _ _ _ _ _ _ _ _ of_piece sign inside HJ at_bus) as (first & ? & inside1).
      fold y in inside1. rewrite <- at_parent in inside1. destruct (join_sound _ _ _ _ _ _ _ _ inside2 inside1) as (c & ? & ?).
      exists c. split; [|assumption]. apply in_flat_map. exists rest. split; [assumption|]. apply in_flat_map. eauto.
Qed.
