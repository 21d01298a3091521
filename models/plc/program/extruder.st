(* The PLC's side of a dewatering extruder. Call ExtruderPlc once in every cycle of one cyclic task.

   THIS IS NO SAFETY FUNCTION. The emergency stop and the guard must be hard-wired to remove power
   and dump the pressure, and the hydraulics need a relief valve. It has run only against a
   simulated extruder, and never on a real machine.

   docs/plc-program.md says how to wire it, and docs/plc.md specifies what it does.
   `extruder plc program` fills in the limits, the tuning and the registers from the machine file.
   Make any change there, and print it again. *)

(* What must survive a loss of power. All zeros means "no plate fitted", so a PLC that has lost its
   memory is cleaned out before it is put under pressure. *)
TYPE ExtruderKept :
STRUCT
    boot_count : UINT;
    stroke_count : UINT;
    cut_count : UINT;
    charged : BOOL;
    plugged : BOOL;
    plate_fitted : BOOL;
    pipe_end_mm : REAL;         (* the furthest that the plate has been under pressure *)
    stroke_travel_mm : REAL;    (* the last stroke *)
    stroke_force_n : REAL;
    stroke_force_dead : BOOL;
    forward_mm : REAL;          (* the stroke in hand, which a power cut may end *)
    peak_n : REAL;
    peak_dead : BOOL;
END_STRUCT;
END_TYPE

(* One element for each channel, from CH_PRESSURE to CH_RATE. *)
TYPE ExtruderReals : ARRAY [0..9] OF REAL; END_TYPE
TYPE ExtruderBools : ARRAY [0..9] OF BOOL; END_TYPE
TYPE ExtruderDwords : ARRAY [0..9] OF DWORD; END_TYPE

(* From the machine file: the two blocks of registers. *)
$blocks

FUNCTION_BLOCK ExtruderPlc

(* An input that is not wired reads as a dead sensor, an open guard or a pressed stop. *)
VAR_INPUT
    cycle_ms : UDINT;           (* since the last call *)
    command : ExtruderCommand;

    pressure_mpa : REAL;
    pressure_ok : BOOL;         (* each _ok is FALSE for a broken wire or a reading out of range *)
    piston_mm : REAL;           (* 0 is drawn right back *)
    piston_ok : BOOL;
    core_mm : REAL;             (* 0 is forward, and back is negative *)
    core_ok : BOOL;
    plate_mm : REAL;            (* from the drains towards the exit *)
    plate_ok : BOOL;
    core_force_n : REAL;        (* drag, as a magnitude *)
    core_force_ok : BOOL;
    plate_force_n : REAL;
    plate_force_ok : BOOL;

    piston_at_back : BOOL;      (* limit switch: the cylinder is full *)
    piston_at_end : BOOL;       (* limit switch: the cylinder is empty *)
    guard_closed : BOOL;
    estop_released : BOOL;

    top_fill_done : BOOL;       (* each answers its request, by a rising edge *)
    plug_done : BOOL;
    remove_plate_done : BOOL;
    cut_done : BOOL;
    clean_out_done : BOOL;
END_VAR

(* With every output off or 0, the machine stands still and is vented. *)
VAR_OUTPUT
    status : ExtruderStatus;

    pressure_demand_mpa : REAL; (* the ramped set point *)
    pressure_valve_mpa : REAL;  (* that set point, or what the pressure loop makes of it *)
    close_vent : BOOL;
    unplug : BOOL;              (* opens the fill hole while the piston fills or empties *)
    piston_enable : BOOL;       (* each _enable frees its axis to follow its speed demand *)
    piston_release : BOOL;      (* its load-holding valve: on under pressure too *)
    piston_mm_per_s : REAL;     (* each speed includes its valve's dead band and offset *)
    core_enable : BOOL;
    core_mm_per_s : REAL;
    plate_enable : BOOL;
    plate_mm_per_s : REAL;

    top_fill_request : BOOL;
    plug_request : BOOL;
    remove_plate_request : BOOL;
    cut_request : BOOL;
    clean_out_request : BOOL;
END_VAR

VAR_IN_OUT
    kept : ExtruderKept;
END_VAR

(* From the machine file: its limits, and its drives. *)
VAR CONSTANT
    $limits
END_VAR

(* Fixed by docs/plc.md. *)
VAR CONSTANT
    $interface
END_VAR

(* The channels: six sensors, the last stroke's two readings, and a command's two amounts. *)
VAR CONSTANT
    CH_PRESSURE : INT := 0;
    CH_PISTON : INT := 1;
    CH_CORE : INT := 2;
    CH_PLATE : INT := 3;
    CH_CORE_FORCE : INT := 4;
    CH_PLATE_FORCE : INT := 5;
    CH_STROKE_TRAVEL : INT := 6;
    CH_STROKE_FORCE : INT := 7;
    CH_VALUE : INT := 8;
    CH_RATE : INT := 9;
    NO_AXIS : INT := 0;

    ASTRAY_MM : REAL := 2.0;    (* a move that loses this much ground is given up *)
    TRIM_SHARE : REAL := 0.15;  (* of its speed: the most that is added to an axis that stalls *)
    RUN_S : REAL := 0.1;        (* under pressure, the piston's speed is taken over this long *)
    CREEP_MM_PER_S : REAL := 1.0;
    BLIND_MS : UDINT := 400;    (* with no reading of the pressure, it vents after this long *)
END_VAR

VAR
    booted : BOOL;
    clock_ms : UDINT;
    elapsed_ms : UDINT;
    elapsed_s : REAL;

    amount : ExtruderReals;     (* this cycle's, in engineering units *)
    live : ExtruderBools;
    stored : ExtruderDwords;    (* as its registers hold it: amount * per_unit + zero *)
    is_float : ExtruderBools;
    per_unit : ExtruderReals;
    zero : ExtruderReals;
    least : ExtruderReals;      (* the range of the stored number *)
    most : ExtruderReals;
    dead : ExtruderDwords;      (* what is stored for a dead sensor *)
    previous : ExtruderReals;
    oldest : ExtruderReals;
    steady : ExtruderReals;     (* the median of three readings, which no lone spike can move *)
    place_mm : ExtruderReals;   (* where each axis is taken to be, free of noise *)
    trailing_mm : ExtruderReals;    (* where it was one lag ago *)
    lag_s : ExtruderReals;
    top_mm_per_s : ExtruderReals;
    wanted : ExtruderReals;     (* of each valve: a pressure, and three speeds *)
    full_signal : ExtruderReals;
    dead_band : ExtruderReals;
    null_offset : ExtruderReals;
    piston_back_mm : REAL;
    piston_end_mm : REAL;
    vented : BOOL;

    last_command : ExtruderCommand;
    changed : BOOL;
    sent_owner : UINT;
    sent_heartbeat : UINT;
    sent_number : UINT;
    sent_code : UINT;
    sent_value : REAL;
    owner : UINT;
    heartbeat : UINT;
    silent_ms : UDINT;
    ahead : UINT;
    take : BOOL;
    command_number : UINT;
    command_result : UINT;

    overpressure : BOOL;
    blind_for_ms : UDINT;
    fault_watchdog : BOOL;
    fault_estop : BOOL;
    fault_guard : BOOL;
    fault_overpressure : BOOL;
    faulted : BOOL;
    halt : BOOL;

    job : UINT;                 (* the code of the command that is running, or CODE_NONE *)
    job_number : UINT;
    job_over : BOOL;
    is_request : BOOL;
    by_hand : BOOL;
    allowed : BOOL;
    answer : BOOL;
    answer_was_off : BOOL;
    answered : BOOL;
    clean_out_was_off : BOOL;
    to_home : INT;              (* this axis and those below it have yet to be taken home *)

    axis : INT;                 (* the channel of the axis that is moving, or NO_AXIS *)
    aim_mm : REAL;
    lowest_mm : REAL;
    highest_mm : REAL;
    span_mm : REAL;             (* the length of this leg of the move *)
    to_go_mm : REAL;
    side_mm : REAL;             (* to_go_mm, when the axis was last outside its window *)
    leg_lag_s : REAL;
    back_mm : REAL;             (* where the core set off forward *)
    turn_mm : REAL;             (* the furthest back, and the furthest forward, of its stroke *)
    far_mm : REAL;
    going_back : BOOL;          (* the first leg of a stroke *)
    to_switch : BOOL;           (* the piston goes right back, or right to its end *)
    gained_mm : REAL;           (* in the last lag, and so what the axis would coast *)
    speed_mm_per_s : REAL;
    trim_mm_per_s : REAL;
    drive_mm_per_s : REAL;
    leg_ms : UDINT;
    settled_ms : UDINT;
    move_ended_ms : UDINT;

    target_mpa : REAL;
    ramp_from_mpa : REAL;
    ramp_mpa_per_s : REAL;
    ramp_ms : UDINT;
    pressing : BOOL;
    error_mpa : REAL;
    band_mpa : REAL;
    summed_mpa : REAL;          (* the pressure loop's integral *)
    piston_was_mm : REAL;       (* about RUN_S ago *)
    ran_mm_per_s : REAL;

    i : INT;
    x : REAL;
    y : REAL;
    exponent : DINT;
END_VAR

(* ---- 1. Power-up and the clock ---- *)

(* Never 0, so that the watchdog runs out even if cycle_ms was left unwired. *)
elapsed_ms := MAX(cycle_ms, UDINT#1);
elapsed_s := UDINT_TO_REAL(elapsed_ms) / 1000.0;
halt := NOT booted;
IF booted THEN
    clock_ms := clock_ms + elapsed_ms;
ELSE
    booted := TRUE;
    kept.boot_count := kept.boot_count + 1;
    piston_end_mm := PISTON_TRAVEL_MM;
    last_command := command;    (* whatever the registers held before is not a command *)

    (* From the machine file: each axis's speed, and each valve. *)
    $valves

    (* From the machine file: how each channel is stored. *)
    $storage
END_IF;

(* ---- 2. Sensors ---- *)

amount[CH_PRESSURE] := pressure_mpa;        live[CH_PRESSURE] := pressure_ok;
amount[CH_PISTON] := piston_mm;             live[CH_PISTON] := piston_ok;
amount[CH_CORE] := core_mm;                 live[CH_CORE] := core_ok;
amount[CH_PLATE] := plate_mm;               live[CH_PLATE] := plate_ok;
amount[CH_CORE_FORCE] := core_force_n;      live[CH_CORE_FORCE] := core_force_ok;
amount[CH_PLATE_FORCE] := plate_force_n;    live[CH_PLATE_FORCE] := plate_force_ok;

FOR i := CH_PRESSURE TO CH_PLATE_FORCE DO
    x := amount[i];
    live[i] := live[i] AND (ABS(x) < REAL#1.0E12);   (* a NaN fails every comparison *)
    IF live[i] THEN
        steady[i] := LIMIT(MIN(previous[i], oldest[i]), x, MAX(previous[i], oldest[i]));
        oldest[i] := previous[i];
        previous[i] := x;
    END_IF;
END_FOR;

(* An axis is where its last move aimed until its sensor says otherwise. So the noise of one
   reading does not become the error of the next step. *)
FOR i := CH_PISTON TO CH_PLATE DO
    IF live[i] AND (ABS(steady[i] - place_mm[i]) > IN_POSITION_MM) THEN
        place_mm[i] := steady[i];
    END_IF;
END_FOR;

(* The piston can do without a sensor. Between its switches, a jog is reckoned from mid-travel. *)
IF NOT live[CH_PISTON] THEN
    IF axis = CH_PISTON THEN
        place_mm[CH_PISTON] := place_mm[CH_PISTON] + speed_mm_per_s * elapsed_s;
    ELSIF piston_at_end THEN
        place_mm[CH_PISTON] := PISTON_TRAVEL_MM;
    ELSIF piston_at_back THEN
        place_mm[CH_PISTON] := 0.0;
    ELSE
        place_mm[CH_PISTON] := PISTON_TRAVEL_MM / 2.0;
    END_IF;
    amount[CH_PISTON] := place_mm[CH_PISTON];
END_IF;

FOR i := CH_PISTON TO CH_PLATE DO
    lag_s[i] := DRIVE_LAG_S;
    IF (i = CH_PISTON) AND live[i] THEN lag_s[i] := DRIVE_LAG_S + PISTON_DELAY_S; END_IF;
    IF live[i] OR (i = CH_PISTON) THEN
        x := 1.0;
        IF i = axis THEN x := elapsed_s / (lag_s[i] + elapsed_s); END_IF;
        trailing_mm[i] := trailing_mm[i] + x * (amount[i] - trailing_mm[i]);
    END_IF;
END_FOR;

(* The ends of the piston's travel are where its sensor says that the switches are. *)
IF axis <> CH_PISTON THEN
    IF piston_at_back THEN piston_back_mm := place_mm[CH_PISTON]; END_IF;
    IF piston_at_end THEN piston_end_mm := place_mm[CH_PISTON]; END_IF;
END_IF;

(* Under pressure the pipe follows the plate, which must not be jogged back into it. *)
IF kept.plate_fitted AND (target_mpa >= VENTED_MPA) THEN
    kept.pipe_end_mm := MAX(kept.pipe_end_mm, place_mm[CH_PLATE]);
END_IF;

(* ---- 3. Faults ---- *)

IF owner <> 0 THEN
    silent_ms := silent_ms + elapsed_ms;
    IF silent_ms > WATCHDOG_MS THEN
        fault_watchdog := TRUE;
        owner := 0;
    END_IF;
END_IF;
overpressure := steady[CH_PRESSURE] > OVERPRESSURE_MPA;
fault_overpressure := fault_overpressure OR overpressure;
fault_estop := fault_estop OR NOT estop_released;
fault_guard := fault_guard OR NOT guard_closed;
faulted := fault_watchdog OR fault_estop OR fault_guard OR fault_overpressure;

(* With no reading, that trip is blind. The count runs down only as fast as it runs up, so that a
   loose wire vents too. *)
IF live[CH_PRESSURE] THEN
    blind_for_ms := blind_for_ms - MIN(blind_for_ms, elapsed_ms);
ELSE
    blind_for_ms := MIN(blind_for_ms + elapsed_ms, BLIND_MS);
END_IF;
pressing := MAX(target_mpa, pressure_demand_mpa) >= VENTED_MPA;
halt := halt OR faulted OR (pressing AND (blind_for_ms >= BLIND_MS));

(* ---- 4. The command block: who sent it, and is it new? ---- *)

changed := FALSE;
FOR i := 0 TO COMMAND_LENGTH - 1 DO
    changed := changed OR (command[i] <> last_command[i]);
END_FOR;
last_command := command;

take := FALSE;
IF changed THEN
    (* From the machine file: where each signal is. *)
    $unpack

    IF owner = 0 THEN
        take := (sent_owner <> 0) AND (sent_code = CODE_CLAIM);
        IF take THEN
            owner := sent_owner;
            heartbeat := sent_heartbeat;
            silent_ms := 0;
        END_IF;
    ELSIF sent_owner = owner THEN
        IF sent_heartbeat <> heartbeat THEN
            heartbeat := sent_heartbeat;
            silent_ms := 0;
        END_IF;
        (* Stored before it is compared: inside an expression, some PLCs do not wrap a UINT. *)
        ahead := sent_number - command_number;
        take := (ahead >= 1) AND (ahead <= 32767);
    END_IF;
END_IF;

IF take THEN
    command_number := sent_number;
    halt := halt OR (sent_code = CODE_HALT) OR (sent_code = CODE_RELEASE);

    FOR i := CH_VALUE TO CH_RATE DO
        live[i] := TRUE;
        IF is_float[i] THEN
            (* By arithmetic, since DWORD_TO_REAL copies the bits on some PLCs and not on others.
               A NaN, an infinity and anything over 1.0E18 are beyond every limit. *)
            exponent := DWORD_TO_DINT(SHR(stored[i], 23) AND DWORD#16#FF) - 127;
            live[i] := exponent < 60;
            x := 1.0 + DINT_TO_REAL(DWORD_TO_DINT(stored[i] AND DWORD#16#7FFFFF)) / 8388608.0;
            IF ABS(exponent) >= 60 THEN
                x := 0.0;
                exponent := 0;
            END_IF;
            WHILE exponent > 0 DO x := x * 2.0; exponent := exponent - 1; END_WHILE;
            WHILE exponent < 0 DO x := x / 2.0; exponent := exponent + 1; END_WHILE;
            IF SHR(stored[i], 31) <> DWORD#0 THEN x := -x; END_IF;
            amount[i] := x;
        END_IF;
        amount[i] := (amount[i] - zero[i]) / per_unit[i];
    END_FOR;
END_IF;

(* ---- 5. The move in hand: one position loop serves whichever axis it is ---- *)

job_over := FALSE;
IF axis <> NO_AXIS THEN
    leg_ms := leg_ms + elapsed_ms;
    gained_mm := amount[axis] - trailing_mm[axis];
    to_switch := (axis = CH_PISTON) AND (job <> CODE_JOG_PISTON);

    IF leg_ms <= VALVE_DELAY_MS + elapsed_ms THEN
        leg_lag_s := lag_s[axis];
        side_mm := 0.0;
        far_mm := -STROKE_MAX_MM;
    END_IF;

    (* The ring follows the core forward and never back, so a stroke includes its overshoots. *)
    IF going_back THEN
        turn_mm := MIN(turn_mm, steady[CH_CORE] + IN_POSITION_MM / 2.0);
        kept.peak_n := MAX(kept.peak_n, steady[CH_CORE_FORCE]);
        kept.peak_dead := kept.peak_dead OR NOT live[CH_CORE_FORCE];
    ELSIF (job = CODE_STROKE) AND live[CH_CORE]
            AND (steady[CH_CORE] > back_mm + IN_POSITION_MM) THEN
        (* With the distance that the core would coast if it were halted now. *)
        x := LIMIT(0.0, gained_mm, ABS(speed_mm_per_s) * DRIVE_LAG_S);
        far_mm := MAX(far_mm, steady[CH_CORE] - IN_POSITION_MM / 2.0);
        kept.forward_mm := MAX(amount[CH_CORE] + x, far_mm) - turn_mm;
    END_IF;

    IF (leg_ms >= VALVE_DELAY_MS) AND (live[axis] OR (axis = CH_PISTON)) AND NOT halt THEN
        IF NOT to_switch THEN
            to_go_mm := aim_mm - amount[axis];
            halt := ABS(aim_mm - place_mm[axis]) > span_mm + IN_POSITION_MM + ASTRAY_MM;
        ELSIF job = CODE_CLEAN_OUT THEN
            to_go_mm := PISTON_TRAVEL_MM;
        ELSE
            to_go_mm := -PISTON_TRAVEL_MM;
            kept.charged := kept.charged OR (job = CODE_SUCK_FILL);
        END_IF;
        IF axis = CH_PISTON THEN
            IF piston_at_back THEN to_go_mm := MAX(to_go_mm, 0.0); END_IF;
            IF piston_at_end THEN to_go_mm := MIN(to_go_mm, 0.0); END_IF;
        END_IF;

        (* An axis that has crossed its aim has more lag than the file states. *)
        IF ABS(to_go_mm) > IN_POSITION_MM THEN
            IF to_go_mm * side_mm < 0.0 THEN
                leg_lag_s := MIN(1.5 * leg_lag_s, 4.0 * lag_s[axis]);
                trim_mm_per_s := 0.0;
            END_IF;
            side_mm := to_go_mm;
        END_IF;

        (* The speed from which it can stop in the distance left. With no ramp that is the distance
           over x, at about the highest gain that does not overshoot. A short lag is mostly the
           cycle's delay, and a long one mostly inertia, which bears less gain. *)
        x := MAX(leg_lag_s / 0.35, 4.0 * leg_lag_s - 0.035);
        y := 2.0 * ABS(to_go_mm) * RAMP_S / top_mm_per_s[axis];
        x := 2.0 * to_go_mm / (x + SQRT(x * x + y));
        x := LIMIT(-top_mm_per_s[axis], x, top_mm_per_s[axis]);
        y := top_mm_per_s[axis] * elapsed_s / MAX(RAMP_S, elapsed_s);
        speed_mm_per_s := LIMIT(MIN(speed_mm_per_s, 0.0) - y, x, MAX(speed_mm_per_s, 0.0) + y);

        (* More dead band or offset than the file states leaves an axis short of its speed. Only
           then is the error integrated, so a sound approach does not overshoot. *)
        IF (UDINT_TO_REAL(leg_ms - VALVE_DELAY_MS) < 1000.0 * (2.0 * lag_s[axis] + RAMP_S))
                OR (to_go_mm = 0.0) THEN
            trim_mm_per_s := 0.0;
        ELSIF (ABS(x) < 0.3 * top_mm_per_s[axis]) AND (ABS(to_go_mm) > IN_POSITION_MM / 2.0)
                AND (gained_mm * x < 0.7 * x * x * lag_s[axis]) THEN
            y := TRIM_SHARE * top_mm_per_s[axis];
            trim_mm_per_s := LIMIT(-y, trim_mm_per_s + 0.5 * x * elapsed_s / leg_lag_s, y);
        END_IF;
        drive_mm_per_s := speed_mm_per_s + trim_mm_per_s;

        (* An axis that is well past its aim may only be coasting through. *)
        IF ABS(to_go_mm) > IN_POSITION_MM THEN
            IF NOT to_switch THEN settled_ms := 0; END_IF;
        ELSIF to_go_mm * side_mm >= -0.5 * IN_POSITION_MM * ABS(side_mm) THEN
            settled_ms := settled_ms + elapsed_ms;
        END_IF;
    ELSE
        speed_mm_per_s := 0.0;
        drive_mm_per_s := 0.0;
    END_IF;

    IF settled_ms >= SETTLE_MS THEN
        place_mm[axis] := aim_mm;
        speed_mm_per_s := 0.0;
        drive_mm_per_s := 0.0;
        IF going_back THEN
            going_back := FALSE;
            back_mm := steady[CH_CORE];
            turn_mm := MIN(turn_mm, back_mm);
            span_mm := -aim_mm;
            aim_mm := 0.0;
            leg_ms := MIN(settled_ms, VALVE_DELAY_MS);  (* it has stood for that long already *)
            settled_ms := 0;
        ELSE
            job_over := (job <> CODE_TOP_FILL) AND (job <> CODE_CLEAN_OUT);
            axis := NO_AXIS;
        END_IF;
    ELSIF UDINT_TO_REAL(leg_ms) > 1000.0 * (PATIENCE_S + 2.0 * span_mm / top_mm_per_s[axis]) THEN
        halt := TRUE;                           (* stalled, or its sensor is dead *)
    END_IF;
END_IF;

(* ---- 6. Halting, and the end of a move ---- *)

IF halt THEN
    target_mpa := 0.0;
    pressure_demand_mpa := 0.0;
END_IF;

IF halt OR job_over THEN
    IF (job <> CODE_NONE) AND (job_number = command_number) THEN
        IF job_over THEN
            command_result := RESULT_DONE;
        ELSE
            command_result := RESULT_INTERRUPTED;
        END_IF;
    END_IF;
    (* At power-up, this counts a stroke that the power cut ended. *)
    IF kept.forward_mm > 0.0 THEN
        kept.stroke_count := kept.stroke_count + 1;
        kept.stroke_travel_mm := kept.forward_mm;
        kept.stroke_force_n := kept.peak_n;
        kept.stroke_force_dead := kept.peak_dead;
        move_ended_ms := clock_ms;
    ELSIF job = CODE_STEP_PLATE THEN
        move_ended_ms := clock_ms;
    END_IF;
    kept.forward_mm := 0.0;
    job := CODE_NONE;
    axis := NO_AXIS;
    to_home := NO_AXIS;
    going_back := FALSE;
    speed_mm_per_s := 0.0;
    drive_mm_per_s := 0.0;
END_IF;

(* ---- 7. The result of a new command, in the order that docs/plc.md gives ---- *)

vented := live[CH_PRESSURE] AND (steady[CH_PRESSURE] < VENTED_MPA)
    AND (MAX(target_mpa, pressure_demand_mpa) < VENTED_MPA);
by_hand := FALSE;
IF take THEN
    sent_value := amount[CH_VALUE];
    is_request := (sent_code >= CODE_TOP_FILL) AND (sent_code <= CODE_CLEAN_OUT);
    by_hand := is_request AND live[CH_VALUE] AND (ABS(sent_value - 1.0) < REAL#0.02);

    CASE UINT_TO_DINT(sent_code) OF
        6, 9, 13, 14:   (* SUCK_FILL, TOP_FILL, CLEAN_OUT, JOG_PISTON *)
            allowed := vented;
        7:              (* STEP_PLATE *)
            allowed := kept.plate_fitted AND live[CH_PLATE];
        8:              (* STROKE *)
            allowed := live[CH_CORE] AND NOT kept.plate_fitted;
        11:             (* REMOVE_PLATE *)
            allowed := kept.plate_fitted;
        12:             (* CUT *)
            allowed := NOT kept.plate_fitted;
        15:             (* JOG_CORE *)
            allowed := vented AND live[CH_CORE];
        16:             (* JOG_PLATE *)
            allowed := vented AND kept.plate_fitted AND live[CH_PLATE];
    ELSE
        allowed := TRUE;
    END_CASE;

    command_result := RESULT_DONE;
    IF sent_code > CODE_JOG_PLATE THEN
        command_result := RESULT_REFUSED_UNKNOWN;
    ELSIF sent_code = CODE_RELEASE THEN
        owner := 0;
    ELSIF (sent_code = job) AND by_hand THEN
        command_result := RESULT_RUNNING;
    ELSIF job <> CODE_NONE THEN                 (* never for HALT, which has just ended it *)
        command_result := RESULT_REFUSED_BUSY;
        by_hand := FALSE;
    ELSIF sent_code <= CODE_HALT THEN
        IF sent_code = CODE_RESET THEN
            fault_watchdog := FALSE;
            fault_estop := NOT estop_released;
            fault_guard := NOT guard_closed;
            fault_overpressure := overpressure;
        END_IF;
    ELSIF faulted THEN
        command_result := RESULT_REFUSED_FAULT;
    ELSIF NOT allowed THEN
        command_result := RESULT_REFUSED_INTERLOCK;

    ELSIF sent_code = CODE_SET_PRESSURE THEN
        (* The ceiling itself may come out of a register a hair too high. *)
        allowed := live[CH_VALUE] AND (sent_value >= 0.0) AND (sent_value <= CEILING_MPA * 1.000001)
            AND live[CH_RATE] AND (amount[CH_RATE] > 0.0);
        IF NOT allowed THEN
            command_result := RESULT_REFUSED_LIMIT;
        ELSIF (sent_value >= VENTED_MPA)
                AND NOT (kept.charged AND kept.plugged AND live[CH_PRESSURE]) THEN
            command_result := RESULT_REFUSED_INTERLOCK;
        ELSE
            target_mpa := MIN(sent_value, CEILING_MPA);
            ramp_from_mpa := pressure_demand_mpa;
            ramp_mpa_per_s := amount[CH_RATE];
            ramp_ms := 0;
        END_IF;

    ELSIF is_request THEN
        command_result := RESULT_RUNNING;
        answer_was_off := FALSE;
        answered := FALSE;
        IF sent_code = CODE_TOP_FILL THEN to_home := CH_PISTON; END_IF;

    ELSE                                        (* a move *)
        IF (sent_code = CODE_STROKE) OR (sent_code = CODE_JOG_CORE) THEN
            axis := CH_CORE;
            lowest_mm := -STROKE_MAX_MM;
            highest_mm := 0.0;
        ELSIF (sent_code = CODE_STEP_PLATE) OR (sent_code = CODE_JOG_PLATE) THEN
            axis := CH_PLATE;
            lowest_mm := kept.pipe_end_mm;
            highest_mm := PLATE_TRAVEL_MM;
        ELSE
            axis := CH_PISTON;
            lowest_mm := piston_back_mm;
            highest_mm := piston_end_mm;
        END_IF;

        IF sent_code = CODE_STROKE THEN
            aim_mm := -sent_value;
        ELSE
            aim_mm := place_mm[axis] + sent_value;
        END_IF;
        allowed := live[CH_VALUE]
            AND (aim_mm >= lowest_mm - END_STOP_MM - IN_POSITION_MM)
            AND (aim_mm <= highest_mm + END_STOP_MM + IN_POSITION_MM)
            AND ((sent_value > 0.0) OR (sent_code >= CODE_JOG_PISTON));  (* a jog has a sign *)
        aim_mm := LIMIT(lowest_mm, aim_mm, highest_mm);

        IF allowed OR (sent_code = CODE_SUCK_FILL) THEN
            command_result := RESULT_RUNNING;
            IF sent_code = CODE_STROKE THEN
                back_mm := steady[CH_CORE];
                turn_mm := back_mm;
                going_back := aim_mm < place_mm[CH_CORE];
                IF NOT going_back THEN aim_mm := 0.0; END_IF;
                kept.peak_n := 0.0;
                kept.peak_dead := FALSE;
            END_IF;
            span_mm := ABS(aim_mm - place_mm[axis]);
            IF sent_code = CODE_SUCK_FILL THEN
                aim_mm := 0.0;
                span_mm := PISTON_TRAVEL_MM;
            END_IF;
            leg_ms := 0;
            settled_ms := 0;
        ELSE
            command_result := RESULT_REFUSED_LIMIT;
            axis := NO_AXIS;
        END_IF;
    END_IF;

    IF command_result = RESULT_RUNNING THEN
        job := sent_code;
        job_number := command_number;
        IF (job = CODE_SUCK_FILL) OR (job = CODE_TOP_FILL) THEN kept.plugged := FALSE; END_IF;
    END_IF;
END_IF;

(* ---- 8. The request in hand ---- *)

(* While no controller is in charge, a clean-out can be reported at the machine. That moves
   nothing, since no watchdog would watch the move. *)
IF clean_out_done AND clean_out_was_off AND (owner = 0) AND vented THEN
    job := CODE_CLEAN_OUT;
    job_number := command_number - 1;           (* no command's result *)
    by_hand := TRUE;
    answered := FALSE;
END_IF;
clean_out_was_off := NOT clean_out_done;

IF (job >= CODE_TOP_FILL) AND (job <= CODE_CLEAN_OUT) THEN
    answer := ((job = CODE_TOP_FILL) AND top_fill_done)
        OR ((job = CODE_PLUG) AND plug_done)
        OR ((job = CODE_REMOVE_PLATE) AND remove_plate_done)
        OR ((job = CODE_CUT) AND cut_done)
        OR ((job = CODE_CLEAN_OUT) AND clean_out_done);
    (* An input that is stuck on, or still on from before the request, answers nothing. *)
    answer_was_off := (answer_was_off OR NOT answer) AND (axis = NO_AXIS);

    IF (by_hand OR (answer AND answer_was_off)) AND NOT answered THEN
        answered := TRUE;
        IF job = CODE_TOP_FILL THEN
            kept.charged := TRUE;
        ELSIF job = CODE_PLUG THEN
            kept.plugged := TRUE;
        ELSIF job = CODE_REMOVE_PLATE THEN
            kept.plate_fitted := FALSE;
        ELSIF job = CODE_CUT THEN
            kept.cut_count := kept.cut_count + 1;
        ELSE
            kept.charged := FALSE;
            kept.plugged := FALSE;
            kept.plate_fitted := TRUE;
            kept.pipe_end_mm := 0.0;
            IF owner <> 0 THEN to_home := CH_PLATE; END_IF;
        END_IF;
    END_IF;

    (* The piston goes back before a top fill. After a clean-out the plate goes to the drains, the
       core forward and the piston to its end. An open guard halts these like any other move. *)
    WHILE (axis = NO_AXIS) AND (to_home <> NO_AXIS) DO
        aim_mm := 0.0;
        IF to_home <> CH_PISTON THEN
            span_mm := ABS(place_mm[to_home]);
            IF span_mm > IN_POSITION_MM THEN axis := to_home; END_IF;
        ELSIF job = CODE_CLEAN_OUT THEN
            aim_mm := PISTON_TRAVEL_MM;
            span_mm := PISTON_TRAVEL_MM;
            IF NOT piston_at_end THEN axis := CH_PISTON; END_IF;
        ELSE
            span_mm := PISTON_TRAVEL_MM;
            IF NOT piston_at_back THEN axis := CH_PISTON; END_IF;
        END_IF;
        leg_ms := 0;
        settled_ms := 0;
        to_home := to_home - 1;
    END_WHILE;

    IF answered AND (axis = NO_AXIS) THEN
        IF job_number = command_number THEN command_result := RESULT_DONE; END_IF;
        job := CODE_NONE;
    END_IF;
END_IF;

(* ---- 9. The pressure ---- *)

(* Worked out from the ramp's start, since a slow ramp's steps would be lost in a REAL. *)
IF pressure_demand_mpa <> target_mpa THEN
    ramp_ms := ramp_ms + elapsed_ms;
    x := ramp_mpa_per_s * (UDINT_TO_REAL(ramp_ms) / 1000.0);
    pressure_demand_mpa := LIMIT(ramp_from_mpa - x, target_mpa, ramp_from_mpa + x);
END_IF;
pressing := MAX(target_mpa, pressure_demand_mpa) >= VENTED_MPA;

FOR i := CH_PRESSURE TO CH_PLATE DO wanted[i] := 0.0; END_FOR;
IF axis <> NO_AXIS THEN wanted[axis] := drive_mm_per_s; END_IF;
IF NOT LOOP_BY_PISTON THEN wanted[CH_PRESSURE] := pressure_demand_mpa; END_IF;

(* Against wind-up, the integral takes in only a narrow band of the error. It rests in a move, and
   while the output is at its limit. *)
error_mpa := 0.0;
IF live[CH_PRESSURE] THEN error_mpa := pressure_demand_mpa - steady[CH_PRESSURE]; END_IF;
band_mpa := 0.1 + 0.05 * pressure_demand_mpa;
y := LIMIT(-band_mpa, error_mpa, band_mpa) * elapsed_s / RESET_S;
IF (axis <> NO_AXIS) AND (speed_mm_per_s > 0.0) THEN y := 0.0; END_IF;
ran_mm_per_s := (steady[CH_PISTON] - piston_was_mm) / (RUN_S + elapsed_s);
piston_was_mm := piston_was_mm + ran_mm_per_s * elapsed_s;

IF NOT pressing THEN
    summed_mpa := 0.0;
ELSIF LOOP_BY_RELIEF THEN
    (* While the pressure is short, a piston that runs is squeezing air with all the oil there is.
       If there is pressure and it only creeps, the valve gives less than the file states. *)
    IF (error_mpa > band_mpa) AND (axis = NO_AXIS) AND live[CH_PISTON] THEN
        y := 0.0;
        IF (ran_mm_per_s < CREEP_MM_PER_S) AND (steady[CH_PRESSURE] >= VENTED_MPA) THEN
            y := error_mpa * elapsed_s / RESET_S;
        END_IF;
    END_IF;
    x := pressure_demand_mpa + summed_mpa + 0.3 * LIMIT(-band_mpa, error_mpa, band_mpa);
    wanted[CH_PRESSURE] := MAX(x, 0.0);
    IF (x < full_signal[CH_PRESSURE]) OR (y < 0.0) THEN summed_mpa := summed_mpa + y; END_IF;
    x := 0.2 * pressure_demand_mpa + 0.075 * full_signal[CH_PRESSURE];
    summed_mpa := LIMIT(-x, summed_mpa, x);
ELSIF LOOP_BY_PISTON AND live[CH_PRESSURE] THEN
    (* The piston follows the ring as it moves, unless the pressure shows the ring to be still. *)
    x := MAX(speed_mm_per_s, 0.0) / PIPE_PER_PISTON * LIMIT(0.0, 1.0 + error_mpa / band_mpa, 1.0);
    x := x + PISTON_GAIN * (error_mpa + summed_mpa);
    IF (ABS(x) < full_signal[CH_PISTON]) OR (x * y < 0.0) THEN
        summed_mpa := summed_mpa + y;
    END_IF;
    IF piston_at_back THEN x := MAX(x, 0.0); END_IF;
    IF piston_at_end THEN x := MIN(x, 0.0); END_IF;
    wanted[CH_PISTON] := x;
END_IF;

(* ---- 10. Outputs ---- *)

(* Each signal leaps its valve's dead band. It does so over a small range, or noise would shake
   the spool from edge to edge. *)
FOR i := CH_PRESSURE TO CH_PLATE DO
    y := VENTED_MPA;
    IF i <> CH_PRESSURE THEN y := 0.07 * IN_POSITION_MM / lag_s[i]; END_IF;
    x := dead_band[i] * LIMIT(-1.0, wanted[i] / y, 1.0) - null_offset[i];
    x := wanted[i] * (1.0 - dead_band[i]) + x * full_signal[i];
    wanted[i] := LIMIT(-full_signal[i], x, full_signal[i]);
END_FOR;

close_vent := MAX(target_mpa, pressure_demand_mpa) > REAL#0.0;
pressure_valve_mpa := 0.0;
IF close_vent AND NOT LOOP_BY_PISTON THEN
    pressure_valve_mpa := MAX(wanted[CH_PRESSURE], 0.0);
END_IF;
unplug := (job = CODE_SUCK_FILL) OR (job = CODE_TOP_FILL)
    OR ((job = CODE_CLEAN_OUT) AND (axis = CH_PISTON));

piston_enable := (axis = CH_PISTON) OR (pressing AND LOOP_BY_PISTON);
piston_release := piston_enable OR pressing;
core_enable := axis = CH_CORE;
plate_enable := axis = CH_PLATE;
IF piston_enable THEN piston_mm_per_s := wanted[CH_PISTON]; ELSE piston_mm_per_s := 0.0; END_IF;
IF core_enable THEN core_mm_per_s := wanted[CH_CORE]; ELSE core_mm_per_s := 0.0; END_IF;
IF plate_enable THEN plate_mm_per_s := wanted[CH_PLATE]; ELSE plate_mm_per_s := 0.0; END_IF;

(* Nothing is asked of a person or of other equipment while an axis is on its way home. *)
top_fill_request := (job = CODE_TOP_FILL) AND (axis = NO_AXIS);
plug_request := job = CODE_PLUG;
remove_plate_request := job = CODE_REMOVE_PLATE;
cut_request := job = CODE_CUT;
clean_out_request := (job = CODE_CLEAN_OUT) AND (axis = NO_AXIS);

(* ---- 11. The status block. Its readings are not filtered. ---- *)

amount[CH_STROKE_TRAVEL] := kept.stroke_travel_mm;
live[CH_STROKE_TRAVEL] := TRUE;
amount[CH_STROKE_FORCE] := kept.stroke_force_n;
live[CH_STROKE_FORCE] := NOT kept.stroke_force_dead;

FOR i := CH_PRESSURE TO CH_STROKE_FORCE DO
    IF live[i] THEN
        x := LIMIT(least[i], amount[i] * per_unit[i] + zero[i], most[i]);
        IF NOT is_float[i] THEN
            IF x >= 2147483648.0 THEN x := x - 4294967296.0; END_IF;
            stored[i] := DINT_TO_DWORD(REAL_TO_DINT(x));
        ELSIF ABS(x) < REAL#1.0E-30 THEN
            stored[i] := DWORD#0;
        ELSE
            (* By arithmetic, since REAL_TO_DWORD copies the bits on some PLCs and not on others. *)
            IF x < 0.0 THEN stored[i] := DWORD#16#80000000; ELSE stored[i] := DWORD#0; END_IF;
            x := ABS(x);
            exponent := 127;
            WHILE x >= 2.0 DO x := x / 2.0; exponent := exponent + 1; END_WHILE;
            WHILE x < 1.0 DO x := x * 2.0; exponent := exponent - 1; END_WHILE;
            stored[i] := stored[i]
                OR DINT_TO_DWORD(exponent * 8388608 + REAL_TO_DINT((x - 1.0) * 8388608.0));
        END_IF;
    ELSE
        stored[i] := dead[i];
    END_IF;
END_FOR;

FOR i := 0 TO STATUS_LENGTH - 1 DO status[i] := WORD#0; END_FOR;

(* From the machine file: where each signal goes. *)
$pack

END_FUNCTION_BLOCK
