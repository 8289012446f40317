// Plays the samples as bursts, in a simulator that has no randomize(). A monitor checks each beat.
module tb;
  import items_pkg::*;  // generated beside items.memh

  logic clock = 0, valid = 0, first, write;
  logic [1:0] size;
  logic [31:0] address, data;

  always #1 clock = !clock;

  item_t item;
  initial begin
    load();
    for (int i = 0; i < COUNT; i++) begin
      item = items[i];
      if (item.data_size != item.length) $fatal(1, "item %0d lacks data", i);
      for (int beat = 0; beat < item.length; beat++) begin
        @(negedge clock);
        valid = 1;
        first = beat == 0;
        write = item.kind == kind_WRITE;
        size = item.size;
        address = item.address + (beat << size);
        data = item.data >> 32 * beat;  // item.data[beat], which Icarus 11 cannot index
      end
    end
    @(negedge clock);
    $display("%0d bursts of up to %0d beats, %0d of them writes", bursts, longest, writes);
    if (bursts != COUNT || longest != 3) $fatal(1, "expected %0d bursts of up to 3 beats", COUNT);
    if (writes < 0.68 * COUNT || writes > 0.82 * COUNT) $fatal(1, "3 in 4 should be writes");
    $finish;
  end

  int bursts = 0, writes = 0, beats = 0, longest = 0;
  logic [19:0] page;
  always @(posedge clock)
    if (valid) begin
      if (first) begin
        bursts++;
        writes += write;
        beats = 0;
        page  = address[31:12];
      end
      beats++;
      if (beats > longest) longest = beats;
      if (address[31:16] !== 'h8000) $fatal(1, "%h is outside the window", address);
      if (address % (1 << size) !== 0) $fatal(1, "%h is not aligned", address);
      if (address[31:12] !== page) $fatal(1, "a burst crosses into %h", address);
      if (^data === 1'bx) $fatal(1, "the data at %h is unknown", address);
    end
endmodule
