// A small class with most kinds of constraint.
package packet_pkg;
  typedef enum bit [1:0] {READ, WRITE, IDLE} kind_e;

  virtual class base;
    rand kind_e kind;
    rand bit [2:0] addr;
    constraint aligned { kind == WRITE -> addr[0] == 0; }
  endclass

  class packet extends base;
    rand bit [1:0] tags[2];
    constraint rising { foreach (tags[i]) if (i > 0) tags[i] > tags[i-1]; }
    constraint window { addr inside {[1:5]}; tags.sum() with (int'(item)) != addr; }
  endclass
endpackage
