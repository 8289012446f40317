// A FIFO of bytes. It ignores a push while it is full, and a pop while it is empty.
module fifo #(
    parameter int DEPTH = 8  // a power of two
) (
    input  logic                   clock, reset, push, pop,
    input  logic [7:0]             data,
    output logic [7:0]             head,
    output logic [$clog2(DEPTH):0] level
);
  logic [7:0] cells[DEPTH];
  logic [$clog2(DEPTH):0] written, taken;

  assign level = written - taken;
  assign head  = cells[taken%DEPTH];

  always_ff @(posedge clock)
    if (reset) begin
      written <= 0;
      taken   <= 0;
    end else begin
      if (push && level < DEPTH) begin
        cells[written%DEPTH] <= data;
        written <= written + 1;
      end
      if (pop && level > 0) taken <= taken + 1;
    end
endmodule
