// A sequence item as a UVM testbench has it. Nothing here is for jaxcsp's sake.
`include "uvm_macros.svh"

package bus_pkg;
  import uvm_pkg::*;

  typedef enum bit [1:0] {READ = 2'b01, WRITE = 2'b10} kind_e;

  class bus_item extends uvm_sequence_item;
    `uvm_object_utils(bus_item)

    rand kind_e     kind;
    rand bit [31:0] address;
    rand bit [1:0]  size;    // A beat has 2**size bytes.
    rand bit [4:0]  length;  // in beats
    rand bit [31:0] data[];

    bit [31:0] base = 'h8000_0000, limit = 'h8001_0000;

    constraint mix_c     { kind dist {READ := 1, WRITE := 3}; }
    constraint burst_c   { size <= 2; length inside {[1:16]}; data.size() == length; }
    constraint window_c  { address >= base; address < limit; }
    constraint aligned_c { (address & ((1 << size) - 1)) == 0; }
    constraint page_c    { address[11:0] + (length << size) <= 4096; }

    function new(string name = "bus_item");
      super.new(name);
    endfunction
  endclass
endpackage
