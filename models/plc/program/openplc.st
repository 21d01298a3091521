(* The program that joins the block to the terminals and to the Modbus server.

   `kept` is not retained. OpenPLC saves only at intervals, and so could bring back values from
   before the last stroke or the plate's removal. After a restart the machine is cleaned out. *)
PROGRAM ExtruderMain

VAR
    $terminals
END_VAR

VAR
    $registers
END_VAR

VAR
    extruder : ExtruderPlc;
    memory : ExtruderKept;
    command_words : ExtruderCommand;
    status_words : ExtruderStatus;
    $counts
END_VAR

$reading

extruder(
    $inputs
    command := command_words,
    kept := memory,
    status => status_words
);

$writing

END_PROGRAM

CONFIGURATION Config0
    RESOURCE Res0 ON PLC
        $task
        PROGRAM instance0 WITH task0 : ExtruderMain;
    END_RESOURCE
END_CONFIGURATION
