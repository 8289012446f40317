// The classes of bench/verilator.py. Each has state that changes on every call, and an event whose
// chance is known in closed form. +class=NAME picks one, and +calls=N says how often it is drawn.

virtual class trial;
  pure virtual function void change_state();
  pure virtual function bit is_valid();
  pure virtual function bit happened();
  pure virtual function real chance();
endclass

// One solution in 257 has the flag.
class flag extends trial;
  bit [7:0] last;
  rand bit again;
  rand bit [7:0] value;

  constraint c { again -> value == last; }

  function void change_state(); last = 8'($urandom); endfunction
  function bit is_valid(); return !again || value == last; endfunction
  function bit happened(); return again; endfunction
  function real chance(); return 1.0 / 257; endfunction
endclass

// Whole words in a window. In one of w words, n words have w - n + 1 places.
class transfer extends trial;
  bit [31:0] base, limit;
  rand bit [31:0] address, bytes;

  constraint c {
    address[1:0] == 0;
    bytes[1:0] == 0;
    bytes inside {[4:1024]};
    address >= base;
    address < limit;
    address + bytes <= limit;
  }

  function void change_state();
    base  = 4 * $urandom_range(1 << 28);
    limit = base + 4 * $urandom_range(1024, 256);
  endfunction
  function bit is_valid();
    return (address | bytes) % 4 == 0 && bytes >= 4 && bytes <= 1024 && address >= base
        && address <= limit - bytes;
  endfunction
  function real up_to(real words); return words * ((limit - base) / 4 + 1 - (words + 1) / 2); endfunction
  function bit happened(); return bytes <= 256; endfunction
  function real chance(); return up_to(64) / up_to(256); endfunction
endclass

// Four rising times after the present, which are any 4 of the later ones.
class schedule extends trial;
  bit [9:0] now;
  rand bit [9:0] due[4];

  constraint c {
    due[0] > now;
    foreach (due[i]) if (i > 0) due[i] > due[i-1];
  }

  function void change_state(); now = 10'($urandom_range(900)); endfunction
  function bit is_valid();
    return now < due[0] && due[0] < due[1] && due[1] < due[2] && due[2] < due[3];
  endfunction
  function bit happened(); return due[0] - now <= 32; endfunction
  function real chance();
    real later = 1023.0 - now, all_late = 1;
    for (int i = 0; i < 4; i++) all_late = all_late * (later - 32 - i) / (later - i);
    return 1 - all_late;
  endfunction
endclass

// The kind is solved first, so one in four is a shift, however few immediates a shift has. Its
// source is then any of 32, and its distance too.
class instruction extends trial;
  typedef enum bit [1:0] {ADD, LOAD, STORE, SHIFT} kind_e;
  bit [4:0] reserved;
  rand kind_e kind;
  rand bit [4:0] target, source;
  rand bit [11:0] immediate;

  constraint c {
    target != 0;
    target != reserved;
    kind == SHIFT -> immediate < 32;
    kind inside {LOAD, STORE} -> source != reserved && immediate[1:0] == 0;
    solve kind before immediate;
  }

  function void change_state(); reserved = 5'($urandom_range(31, 1)); endfunction
  function bit is_valid();
    bit is_access = kind == LOAD || kind == STORE;
    return target != 0 && target != reserved && (kind != SHIFT || immediate < 32)
        && (!is_access || (source != reserved && immediate % 4 == 0));
  endfunction
  function bit happened(); return kind == SHIFT && immediate < 8; endfunction
  function real chance(); return 1.0 / 16; endfunction
endclass

module tb;
  flag a = new;
  transfer b = new;
  schedule c = new;
  instruction d = new;
  trial chosen;
  string name;
  int calls, invalid, seen;
  real chance, expected, variance;

  initial begin
    void'($value$plusargs("class=%s", name));
    void'($value$plusargs("calls=%d", calls));
    case (name)
      "flag": chosen = a;
      "transfer": chosen = b;
      "schedule": chosen = c;
      "instruction": chosen = d;
      default: $fatal(1, "there is no class %s", name);
    endcase
    for (int call = 1; call <= calls; call++) begin
      chosen.change_state();
      if (chosen.randomize() == 0) invalid++;
      else if (!chosen.is_valid()) invalid++;
      chance = chosen.chance();
      seen += int'(chosen.happened());
      expected += chance;
      variance += chance * (1 - chance);
      if (call <= 100 || call % 20 == 0 || call == calls) begin
        $display("tally %0d %0d %0d %f %f", call, invalid, seen, expected, variance);
        $fflush;
      end
    end
    $finish;
  end
endmodule
