(* The PLC's side of a dewatering extruder. Call ExtruderPlc once in every cycle of one cyclic task.

   THIS IS NO SAFETY FUNCTION. The emergency stop and the guard must be hard-wired to remove power
   and dump the pressure, and the hydraulics need a relief valve. It has run in one virtual machine
   against a simulated extruder, and never on a real PLC.

   docs/plc-program.md says how to wire it, and docs/plc.md specifies what it does.
   `extruder plc program` fills in the parts marked "From the machine file". When that file changes,
   print the block again. *)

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
(* Unit 1, holding registers 0 to 28, counted from 0 as on the wire *)
TYPE ExtruderStatus : ARRAY [0..28] OF WORD; END_TYPE
(* Unit 1, holding registers 100 to 107, counted from 0 as on the wire *)
TYPE ExtruderCommand : ARRAY [0..7] OF WORD; END_TYPE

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

    pressure_demand_mpa : REAL; (* to the pressure valve's own loop *)
    close_vent : BOOL;
    unplug : BOOL;              (* opens the fill hole while the piston sucks slurry in *)
    piston_enable : BOOL;       (* each _enable frees its axis to follow its speed demand *)
    piston_mm_per_s : REAL;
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

VAR CONSTANT
    (* From the machine file: its limits. *)
    (* Machine "short" *)
    CEILING_MPA : REAL := 20.0;
    OVERPRESSURE_MPA : REAL := 22.0;
    PISTON_TRAVEL_MM : REAL := 130.0;
    PISTON_TOP_MM_PER_S : REAL := 50.0;
    PISTON_DELAY_S : REAL := 0.0;
    STROKE_MAX_MM : REAL := 20.0;
    CORE_TOP_MM_PER_S : REAL := 20.0;
    PLATE_TRAVEL_MM : REAL := 200.0;
    PLATE_TOP_MM_PER_S : REAL := 10.0;
    IN_POSITION_MM : REAL := 0.0692;
    VALVE_DELAY_MS : UDINT := 100;
    STATUS_LENGTH : INT := 29;
    COMMAND_LENGTH : INT := 8;

    (* Yours to tune. The lag runs from a change of speed demand until the sensor shows it, and
       sets the gain of the position loops. If an axis overshoots, raise it. *)
    DRIVE_LAG_S : REAL := 0.03;
    SETTLE_MS : UDINT := 100;   (* an axis has arrived after this long within IN_POSITION_MM *)
    ASTRAY_MM : REAL := 2.0;    (* a move that loses this much ground is given up *)

    (* Fixed by docs/plc.md. *)
    INTERFACE_VERSION : UINT := 1;
    WATCHDOG_MS : UDINT := 1000;
    VENTED_MPA : REAL := 0.2;
    END_STOP_MM : REAL := 0.1;
    CODE_NONE : UINT := 0;
    CODE_CLAIM : UINT := 1;
    CODE_RELEASE : UINT := 2;
    CODE_RESET : UINT := 3;
    CODE_HALT : UINT := 4;
    CODE_SET_PRESSURE : UINT := 5;
    CODE_SUCK_FILL : UINT := 6;
    CODE_STEP_PLATE : UINT := 7;
    CODE_STROKE : UINT := 8;
    CODE_TOP_FILL : UINT := 9;
    CODE_PLUG : UINT := 10;
    CODE_REMOVE_PLATE : UINT := 11;
    CODE_CUT : UINT := 12;
    CODE_CLEAN_OUT : UINT := 13;
    CODE_JOG_PISTON : UINT := 14;
    CODE_JOG_CORE : UINT := 15;
    CODE_JOG_PLATE : UINT := 16;
    RESULT_RUNNING : UINT := 1;
    RESULT_DONE : UINT := 2;
    RESULT_INTERRUPTED : UINT := 3;
    RESULT_REFUSED_UNKNOWN : UINT := 4;
    RESULT_REFUSED_BUSY : UINT := 5;
    RESULT_REFUSED_LIMIT : UINT := 6;
    RESULT_REFUSED_INTERLOCK : UINT := 7;
    RESULT_REFUSED_FAULT : UINT := 8;

    (* The channels: six sensors, the last stroke's two readings, and a command's two amounts. *)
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
END_VAR

VAR
    booted : BOOL;
    clock_ms : UDINT;
    elapsed_ms : UDINT;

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
    clean_out_was_off : BOOL;

    axis : INT;                 (* the channel of the axis that is moving, or NO_AXIS *)
    aim_mm : REAL;
    lowest_mm : REAL;
    highest_mm : REAL;
    span_mm : REAL;             (* the length of this leg of the move *)
    to_go_mm : REAL;
    turn_mm : REAL;
    going_back : BOOL;          (* the first leg of a stroke *)
    top_mm_per_s : REAL;
    lag_s : REAL;
    speed_mm_per_s : REAL;
    leg_ms : UDINT;
    settled_ms : UDINT;
    move_ended_ms : UDINT;

    target_mpa : REAL;
    ramp_from_mpa : REAL;
    ramp_mpa_per_s : REAL;
    ramp_ms : UDINT;

    i : INT;
    x : REAL;
    exponent : DINT;
END_VAR

(* ---- 1. Power-up and the clock ---- *)

(* Never 0, so that the watchdog runs out even if cycle_ms was left unwired. *)
elapsed_ms := MAX(cycle_ms, UDINT#1);
halt := NOT booted;
IF booted THEN
    clock_ms := clock_ms + elapsed_ms;
ELSE
    booted := TRUE;
    kept.boot_count := kept.boot_count + 1;
    piston_end_mm := PISTON_TRAVEL_MM;
    last_command := command;    (* whatever the registers held before is not a command *)

    (* From the machine file: how each channel is stored. *)
    per_unit[CH_PRESSURE] := 1.0; zero[CH_PRESSURE] := 0.0;
    least[CH_PRESSURE] := -1.0E+38; most[CH_PRESSURE] := 1.0E+38;
    is_float[CH_PRESSURE] := TRUE; dead[CH_PRESSURE] := DWORD#16#7FC00000;
    per_unit[CH_PISTON] := 10000.0; zero[CH_PISTON] := 0.0;
    least[CH_PISTON] := -2147483500.0; most[CH_PISTON] := 2147483500.0;
    dead[CH_PISTON] := DWORD#16#80000000;
    per_unit[CH_CORE] := 10000.0; zero[CH_CORE] := 0.0;
    least[CH_CORE] := -2147483500.0; most[CH_CORE] := 2147483500.0;
    dead[CH_CORE] := DWORD#16#80000000;
    per_unit[CH_PLATE] := 10000.0; zero[CH_PLATE] := 0.0;
    least[CH_PLATE] := -2147483500.0; most[CH_PLATE] := 2147483500.0;
    dead[CH_PLATE] := DWORD#16#80000000;
    per_unit[CH_CORE_FORCE] := 1.0; zero[CH_CORE_FORCE] := 0.0;
    least[CH_CORE_FORCE] := -1.0E+38; most[CH_CORE_FORCE] := 1.0E+38;
    is_float[CH_CORE_FORCE] := TRUE; dead[CH_CORE_FORCE] := DWORD#16#7FC00000;
    per_unit[CH_PLATE_FORCE] := 1.0; zero[CH_PLATE_FORCE] := 0.0;
    least[CH_PLATE_FORCE] := -1.0E+38; most[CH_PLATE_FORCE] := 1.0E+38;
    is_float[CH_PLATE_FORCE] := TRUE; dead[CH_PLATE_FORCE] := DWORD#16#7FC00000;
    per_unit[CH_STROKE_TRAVEL] := 10000.0; zero[CH_STROKE_TRAVEL] := 0.0;
    least[CH_STROKE_TRAVEL] := -2147483500.0; most[CH_STROKE_TRAVEL] := 2147483500.0;
    dead[CH_STROKE_TRAVEL] := DWORD#16#80000000;
    per_unit[CH_STROKE_FORCE] := 1.0; zero[CH_STROKE_FORCE] := 0.0;
    least[CH_STROKE_FORCE] := -1.0E+38; most[CH_STROKE_FORCE] := 1.0E+38;
    is_float[CH_STROKE_FORCE] := TRUE; dead[CH_STROKE_FORCE] := DWORD#16#7FC00000;
    per_unit[CH_VALUE] := 10000.0; zero[CH_VALUE] := 0.0;
    per_unit[CH_RATE] := 10000.0; zero[CH_RATE] := 0.0;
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
        x := speed_mm_per_s * UDINT_TO_REAL(elapsed_ms) / 1000.0;
        place_mm[CH_PISTON] := place_mm[CH_PISTON] + x;
    ELSIF piston_at_end THEN
        place_mm[CH_PISTON] := PISTON_TRAVEL_MM;
    ELSIF piston_at_back THEN
        place_mm[CH_PISTON] := 0.0;
    ELSE
        place_mm[CH_PISTON] := PISTON_TRAVEL_MM / 2.0;
    END_IF;
    amount[CH_PISTON] := place_mm[CH_PISTON];
END_IF;

(* The ends of its travel are where its sensor says that the switches are. *)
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
halt := halt OR faulted;

(* ---- 4. The command block: who sent it, and is it new? ---- *)

changed := FALSE;
FOR i := 0 TO COMMAND_LENGTH - 1 DO
    changed := changed OR (command[i] <> last_command[i]);
END_FOR;
last_command := command;

take := FALSE;
IF changed THEN
    (* From the machine file: where each signal is. *)
    sent_owner := WORD_TO_UINT(command[0]);
    sent_heartbeat := WORD_TO_UINT(command[1]);
    sent_number := WORD_TO_UINT(command[2]);
    sent_code := WORD_TO_UINT(command[3]);
    stored[CH_VALUE] := SHL(WORD_TO_DWORD(command[4]), 16) OR WORD_TO_DWORD(command[5]);
    amount[CH_VALUE] := DINT_TO_REAL(DWORD_TO_DINT(stored[CH_VALUE]));
    stored[CH_RATE] := SHL(WORD_TO_DWORD(command[6]), 16) OR WORD_TO_DWORD(command[7]);
    amount[CH_RATE] := DINT_TO_REAL(DWORD_TO_DINT(stored[CH_RATE]));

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

    IF going_back THEN
        kept.peak_n := MAX(kept.peak_n, steady[CH_CORE_FORCE]);
        kept.peak_dead := kept.peak_dead OR NOT live[CH_CORE_FORCE];
    ELSIF (job = CODE_STROKE) AND live[CH_CORE]
            AND (steady[CH_CORE] > turn_mm + IN_POSITION_MM) THEN
        (* With the distance that the core would coast if it were halted now. *)
        kept.forward_mm := amount[CH_CORE] + speed_mm_per_s * DRIVE_LAG_S - turn_mm;
    END_IF;

    speed_mm_per_s := 0.0;
    IF (leg_ms >= VALVE_DELAY_MS) AND (live[axis] OR (axis = CH_PISTON)) AND NOT halt THEN
        IF job = CODE_SUCK_FILL THEN
            to_go_mm := -PISTON_TRAVEL_MM;      (* only the switch ends a fill *)
            kept.charged := TRUE;
        ELSE
            to_go_mm := aim_mm - amount[axis];
            halt := ABS(aim_mm - place_mm[axis]) > span_mm + IN_POSITION_MM + ASTRAY_MM;
        END_IF;
        IF axis = CH_PISTON THEN
            IF piston_at_back THEN to_go_mm := MAX(to_go_mm, 0.0); END_IF;
            IF piston_at_end THEN to_go_mm := MIN(to_go_mm, 0.0); END_IF;
        END_IF;
        (* About the highest gain at which a drive with this lag does not overshoot. The axis
           itself averages the noise of the readings. *)
        speed_mm_per_s := LIMIT(-top_mm_per_s, to_go_mm * 0.35 / lag_s, top_mm_per_s);
        IF ABS(to_go_mm) <= IN_POSITION_MM THEN
            settled_ms := settled_ms + elapsed_ms;
        ELSE
            settled_ms := 0;
        END_IF;
    END_IF;

    IF settled_ms >= SETTLE_MS THEN
        place_mm[axis] := aim_mm;
        job_over := NOT going_back;
        IF going_back THEN
            going_back := FALSE;
            turn_mm := steady[CH_CORE];
            span_mm := -aim_mm;
            aim_mm := 0.0;
            speed_mm_per_s := 0.0;
            leg_ms := settled_ms;               (* it has stood for that much of the valve delay *)
            settled_ms := 0;
        END_IF;
    ELSIF UDINT_TO_REAL(leg_ms) > UDINT_TO_REAL(VALVE_DELAY_MS) + 3000.0
            + 2000.0 * span_mm / top_mm_per_s THEN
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
    going_back := FALSE;
    speed_mm_per_s := 0.0;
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
        job_number := command_number;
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

    ELSE                                        (* a move *)
        lag_s := DRIVE_LAG_S;
        IF (sent_code = CODE_STROKE) OR (sent_code = CODE_JOG_CORE) THEN
            axis := CH_CORE;
            lowest_mm := -STROKE_MAX_MM;
            highest_mm := 0.0;
            top_mm_per_s := CORE_TOP_MM_PER_S;
        ELSIF (sent_code = CODE_STEP_PLATE) OR (sent_code = CODE_JOG_PLATE) THEN
            axis := CH_PLATE;
            lowest_mm := kept.pipe_end_mm;
            highest_mm := PLATE_TRAVEL_MM;
            top_mm_per_s := PLATE_TOP_MM_PER_S;
        ELSE
            axis := CH_PISTON;
            lowest_mm := piston_back_mm;
            highest_mm := piston_end_mm;
            top_mm_per_s := PISTON_TOP_MM_PER_S;
            IF live[CH_PISTON] THEN lag_s := lag_s + PISTON_DELAY_S; END_IF;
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
                turn_mm := steady[CH_CORE];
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

(* While no controller is in charge, a clean-out can be reported at the machine. *)
IF clean_out_done AND clean_out_was_off AND (owner = 0) AND vented THEN
    job := CODE_CLEAN_OUT;
    job_number := command_number - 1;           (* no command's result *)
    by_hand := TRUE;
END_IF;
clean_out_was_off := NOT clean_out_done;

IF (job >= CODE_TOP_FILL) AND (job <= CODE_CLEAN_OUT) THEN
    answer := ((job = CODE_TOP_FILL) AND top_fill_done)
        OR ((job = CODE_PLUG) AND plug_done)
        OR ((job = CODE_REMOVE_PLATE) AND remove_plate_done)
        OR ((job = CODE_CUT) AND cut_done)
        OR ((job = CODE_CLEAN_OUT) AND clean_out_done);
    (* An input that is stuck on, or still on from last time, answers nothing. *)
    answer_was_off := answer_was_off OR NOT answer;

    IF by_hand OR (answer AND answer_was_off) THEN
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
        END_IF;
        IF job_number = command_number THEN command_result := RESULT_DONE; END_IF;
        job := CODE_NONE;
    END_IF;
END_IF;

(* ---- 9. Outputs ---- *)

(* Worked out from the ramp's start, since a slow ramp's steps would be lost in a REAL. *)
IF pressure_demand_mpa <> target_mpa THEN
    ramp_ms := ramp_ms + elapsed_ms;
    x := ramp_mpa_per_s * (UDINT_TO_REAL(ramp_ms) / 1000.0);
    pressure_demand_mpa := LIMIT(ramp_from_mpa - x, target_mpa, ramp_from_mpa + x);
END_IF;
close_vent := MAX(target_mpa, pressure_demand_mpa) > REAL#0.0;
unplug := job = CODE_SUCK_FILL;

piston_enable := axis = CH_PISTON;
core_enable := axis = CH_CORE;
plate_enable := axis = CH_PLATE;
IF piston_enable THEN piston_mm_per_s := speed_mm_per_s; ELSE piston_mm_per_s := 0.0; END_IF;
IF core_enable THEN core_mm_per_s := speed_mm_per_s; ELSE core_mm_per_s := 0.0; END_IF;
IF plate_enable THEN plate_mm_per_s := speed_mm_per_s; ELSE plate_mm_per_s := 0.0; END_IF;

top_fill_request := job = CODE_TOP_FILL;
plug_request := job = CODE_PLUG;
remove_plate_request := job = CODE_REMOVE_PLATE;
cut_request := job = CODE_CUT;
clean_out_request := job = CODE_CLEAN_OUT;

(* ---- 10. The status block. Its readings are not filtered. ---- *)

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
status[0] := UINT_TO_WORD(INTERFACE_VERSION);
status[1] := UINT_TO_WORD(kept.boot_count);
status[2] := DWORD_TO_WORD(SHR(UDINT_TO_DWORD(clock_ms), 16));
status[3] := DWORD_TO_WORD(UDINT_TO_DWORD(clock_ms));
status[4] := UINT_TO_WORD(owner);
status[5] := UINT_TO_WORD(command_number);
status[6] := UINT_TO_WORD(command_result);
status[7] := UINT_TO_WORD(kept.stroke_count);
status[8] := DWORD_TO_WORD(SHR(stored[CH_PRESSURE], 16));
status[9] := DWORD_TO_WORD(stored[CH_PRESSURE]);
status[10] := DWORD_TO_WORD(SHR(stored[CH_PISTON], 16));
status[11] := DWORD_TO_WORD(stored[CH_PISTON]);
status[12] := DWORD_TO_WORD(SHR(stored[CH_CORE], 16));
status[13] := DWORD_TO_WORD(stored[CH_CORE]);
status[14] := DWORD_TO_WORD(SHR(stored[CH_PLATE], 16));
status[15] := DWORD_TO_WORD(stored[CH_PLATE]);
status[16] := DWORD_TO_WORD(SHR(stored[CH_CORE_FORCE], 16));
status[17] := DWORD_TO_WORD(stored[CH_CORE_FORCE]);
status[18] := DWORD_TO_WORD(SHR(stored[CH_PLATE_FORCE], 16));
status[19] := DWORD_TO_WORD(stored[CH_PLATE_FORCE]);
status[20] := DWORD_TO_WORD(SHR(stored[CH_STROKE_TRAVEL], 16));
status[21] := DWORD_TO_WORD(stored[CH_STROKE_TRAVEL]);
status[22] := DWORD_TO_WORD(SHR(stored[CH_STROKE_FORCE], 16));
status[23] := DWORD_TO_WORD(stored[CH_STROKE_FORCE]);
status[24] := DWORD_TO_WORD(SHR(UDINT_TO_DWORD(move_ended_ms), 16));
status[25] := DWORD_TO_WORD(UDINT_TO_DWORD(move_ended_ms));
status[26] := UINT_TO_WORD(kept.cut_count);
IF kept.charged THEN status[27] := status[27] OR WORD#16#0001; END_IF;
IF kept.plugged THEN status[27] := status[27] OR WORD#16#0002; END_IF;
IF kept.plate_fitted THEN status[27] := status[27] OR WORD#16#0004; END_IF;
IF piston_at_end THEN status[27] := status[27] OR WORD#16#0008; END_IF;
IF guard_closed THEN status[27] := status[27] OR WORD#16#0010; END_IF;
IF NOT estop_released THEN status[27] := status[27] OR WORD#16#0020; END_IF;
IF NOT close_vent THEN status[27] := status[27] OR WORD#16#0040; END_IF;
IF fault_watchdog THEN status[28] := status[28] OR WORD#16#0001; END_IF;
IF fault_estop THEN status[28] := status[28] OR WORD#16#0002; END_IF;
IF fault_guard THEN status[28] := status[28] OR WORD#16#0004; END_IF;
IF fault_overpressure THEN status[28] := status[28] OR WORD#16#0008; END_IF;

END_FUNCTION_BLOCK
