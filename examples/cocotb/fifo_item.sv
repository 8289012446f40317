// Some pushes and then some pops, which neither overflow the FIFO nor drain it past empty.
class fifo_item;
  bit [3:0] level;  // The testbench reads this from the design before each item.

  rand bit [7:0] pushed[];
  rand bit [3:0] pops;

  constraint room_c  { pushed.size() <= `DEPTH; level + pushed.size() <= `DEPTH; }
  constraint stock_c { pops <= level + pushed.size(); }
  // A byte that is lost or repeated cannot pass for its neighbour.
  constraint data_c  { foreach (pushed[i]) if (i > 0) pushed[i] != pushed[i-1]; }
endclass
