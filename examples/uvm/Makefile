# Samples a UVM class from the shell, and plays the samples in Icarus.
SEED ?= 1

.PHONY: run
run:
	mkdir -p build
	jaxcsp sample bus_pkg.sv -n 3 --seed $(SEED) --with 'length < 4' --json
	jaxcsp sample bus_pkg.sv -n 1000 --seed $(SEED) --with 'length < 4' -o build/items.memh
	jaxcsp check bus_pkg.sv build/items.memh --with 'length < 4'
	iverilog -g2012 -o build/tb.vvp build/items_pkg.sv tb.sv
	vvp -n build/tb.vvp
