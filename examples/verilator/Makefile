# Runs a testbench with jaxcsp as Verilator's solver. `make SOLVER="z3 --in"` shows the difference.
SOLVER ?= jaxcsp solver
SEED ?= 1
PACKETS ?= 2000

.PHONY: run
run: build/Vtb
	VERILATOR_SOLVER="$(SOLVER)" build/Vtb +verilator+seed+$(SEED) +packets=$(PACKETS)

build/Vtb: tb.sv
	verilator --binary -j 0 --Mdir build tb.sv
