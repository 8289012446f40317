// Ordinary constrained-random stimulus for a link with credits. It knows nothing of its solver,
// and ends by comparing what was drawn with the distribution that IEEE 1800 prescribes.

class packet;
  bit [7:0] credits;  // The link sets this before each call.

  rand bit       keepalive;
  rand bit [7:0] length;
  rand bit [7:0] lifetime;
  rand bit [3:0] route[3];

  constraint length_c   { length <= credits; keepalive -> length == 0; }
  constraint lifetime_c { soft lifetime == 64; }
  constraint route_c    { foreach (route[i]) if (i > 0) route[i] > route[i-1]; }
endclass

class response;
  bit [7:0] length;  // of the packet that it answers

  rand bit       retry;
  rand bit [7:0] accepted;

  constraint accepted_c { accepted <= length; retry -> accepted == 0; }
  constraint order_c    { solve retry before accepted; }
endclass

// How often something happened, beside how often it should have.
class tally;
  string name;
  real seen, expected, variance;

  function new(string what);
    name = what;
  endfunction

  function void add(bit happened, real chance);
    seen += real'(happened);
    expected += chance;
    variance += chance * (1 - chance);
  endfunction

  // Chance alone leaves more than 5 standard errors about once in a million runs.
  function bit report();
    real errors = (seen - expected) / $sqrt(variance);
    $display("%-16s seen %5.0f, expected %5.0f: %5.1f standard errors", name, seen, expected, errors);
    return errors * errors < 25;
  endfunction
endclass

module tb;
  packet p = new;
  response r = new;
  tally keepalives = new("keepalive"), shorts = new("short packet");
  tally nearests = new("route from 0"), retries = new("retry");
  int packets = 2000;

  initial begin
    void'($value$plusargs("packets=%d", packets));
    for (int i = 0; i < packets; i++) begin
      p.credits = 8'($urandom_range(255, 16));
      if (i % 100 == 0) begin
        if (p.randomize() with {lifetime < 4;} != 1) $fatal(1, "randomize() failed");
        if (p.lifetime >= 4) $fatal(1, "the soft constraint did not give way");
      end else begin
        if (p.randomize() != 1) $fatal(1, "randomize() failed");
        if (p.lifetime != 64) $fatal(1, "the soft constraint was dropped");
      end
      if (p.length > p.credits || (p.keepalive && p.length != 0)) $fatal(1, "bad length");
      if (p.route[0] >= p.route[1] || p.route[1] >= p.route[2]) $fatal(1, "bad route");

      r.length = p.length;
      if (r.randomize() != 1) $fatal(1, "randomize() failed");
      if (r.accepted > r.length || (r.retry && r.accepted != 0)) $fatal(1, "bad response");

      // There are credits + 1 lengths and one keepalive, all equally likely.
      keepalives.add(p.keepalive, 1.0 / (p.credits + 2));
      shorts.add(p.length < 16, 17.0 / (p.credits + 2));
      nearests.add(p.route[0] == 0, 3.0 / 16);
      // Being solved first, it does not matter that a retry has one solution to the other's many.
      retries.add(r.retry, 0.5);
    end
    if (!(&{keepalives.report(), shorts.report(), nearests.report(), retries.report()}))
      $fatal(1, "the stimulus is skewed");
    $finish;
  end
endmodule
