# Runs a cocotb test under Icarus. COCOTB_RANDOM_SEED chooses other stimulus.
SIM ?= icarus
VERILOG_SOURCES = $(CURDIR)/fifo.sv
COCOTB_TOPLEVEL = fifo
COCOTB_TEST_MODULES = test_fifo
SIM_BUILD = build
COCOTB_RESULTS_FILE = build/results.xml
export COCOTB_RANDOM_SEED ?= 1
# Otherwise cocotb rewrites the assertions of every module that is imported, which takes long.
export COCOTB_REWRITE_ASSERTION_FILES = test_*.py

include $(shell cocotb-config --makefiles)/Makefile.sim
