// jaxcsp's stand-in for UVM: the names that the declarations of a testbench's classes rely on.
// Nothing here runs a test, so constructors and nearly all methods are empty.
package uvm_pkg;
  `include "uvm_macros.svh"

  typedef logic signed [`UVM_MAX_STREAMBITS-1:0] uvm_bitstream_t;
  typedef logic signed [63:0] uvm_integral_t;
  typedef logic [`UVM_HDL_MAX_WIDTH-1:0] uvm_hdl_data_t;
  typedef bit [`UVM_REG_DATA_WIDTH-1:0] uvm_reg_data_t;
  typedef logic [`UVM_REG_DATA_WIDTH-1:0] uvm_reg_data_logic_t;
  typedef bit [`UVM_REG_ADDR_WIDTH-1:0] uvm_reg_addr_t;
  typedef logic [`UVM_REG_ADDR_WIDTH-1:0] uvm_reg_addr_logic_t;
  typedef bit [`UVM_REG_BYTENABLE_WIDTH-1:0] uvm_reg_byte_en_t;
  typedef bit [`UVM_REG_CVR_WIDTH-1:0] uvm_reg_cvr_t;
  typedef int uvm_action;
  typedef int UVM_FILE;

  typedef enum bit {UVM_PASSIVE, UVM_ACTIVE} uvm_active_passive_enum;
  typedef enum bit [1:0] {UVM_INFO, UVM_WARNING, UVM_ERROR, UVM_FATAL} uvm_severity;
  typedef enum {
    UVM_NONE = 0, UVM_LOW = 100, UVM_MEDIUM = 200, UVM_HIGH = 300, UVM_FULL = 400, UVM_DEBUG = 500
  } uvm_verbosity;
  typedef enum {
    UVM_NO_ACTION = 0, UVM_DISPLAY = 1, UVM_LOG = 2, UVM_COUNT = 4, UVM_EXIT = 8,
    UVM_CALL_HOOK = 16, UVM_STOP = 32, UVM_RM_RECORD = 64
  } uvm_action_type;
  typedef enum {
    UVM_NORADIX = 0, UVM_BIN = 'h1000000, UVM_DEC = 'h2000000, UVM_UNSIGNED = 'h3000000,
    UVM_UNFORMAT2 = 'h4000000, UVM_UNFORMAT4 = 'h5000000, UVM_OCT = 'h6000000, UVM_HEX = 'h7000000,
    UVM_STRING = 'h8000000, UVM_TIME = 'h9000000, UVM_ENUM = 'ha000000, UVM_REAL = 'hb000000
  } uvm_radix_enum;
  typedef enum {
    UVM_SEQ_ARB_FIFO, UVM_SEQ_ARB_WEIGHTED, UVM_SEQ_ARB_RANDOM, UVM_SEQ_ARB_STRICT_FIFO,
    UVM_SEQ_ARB_STRICT_RANDOM, UVM_SEQ_ARB_USER
  } uvm_sequencer_arb_mode;
  typedef enum {
    UVM_CREATED = 1, UVM_PRE_START = 2, UVM_PRE_BODY = 4, UVM_BODY = 8, UVM_POST_BODY = 16,
    UVM_POST_START = 32, UVM_ENDED = 64, UVM_STOPPED = 128, UVM_FINISHED = 256
  } uvm_sequence_state;
  typedef enum {UVM_RAISED, UVM_DROPPED, UVM_ALL_DROPPED} uvm_objection_event;
  typedef enum {UVM_IS_OK, UVM_NOT_OK, UVM_HAS_X} uvm_status_e;
  typedef enum {UVM_FRONTDOOR, UVM_BACKDOOR, UVM_PREDICT, UVM_DEFAULT_PATH} uvm_path_e;
  typedef uvm_path_e uvm_door_e;
  typedef enum {UVM_NO_CHECK, UVM_CHECK} uvm_check_e;
  typedef enum {
    UVM_NO_ENDIAN, UVM_LITTLE_ENDIAN, UVM_BIG_ENDIAN, UVM_LITTLE_FIFO, UVM_BIG_FIFO
  } uvm_endianness_e;
  typedef enum {UVM_REG, UVM_FIELD, UVM_MEM} uvm_elem_kind_e;
  typedef enum {UVM_READ, UVM_WRITE, UVM_BURST_READ, UVM_BURST_WRITE} uvm_access_e;
  typedef enum {UVM_NO_HIER, UVM_HIER} uvm_hier_e;
  typedef enum {UVM_PREDICT_DIRECT, UVM_PREDICT_READ, UVM_PREDICT_WRITE} uvm_predict_e;
  typedef enum {
    UVM_NO_COVERAGE = 0, UVM_CVR_REG_BITS = 1, UVM_CVR_ADDR_MAP = 2, UVM_CVR_FIELD_VALS = 4,
    UVM_CVR_ALL = -1
  } uvm_coverage_model_e;
  typedef enum {UVM_TLM_READ_COMMAND, UVM_TLM_WRITE_COMMAND, UVM_TLM_IGNORE_COMMAND} uvm_tlm_command_e;
  typedef enum {
    UVM_TLM_OK_RESPONSE = 1, UVM_TLM_INCOMPLETE_RESPONSE = 0, UVM_TLM_GENERIC_ERROR_RESPONSE = -1,
    UVM_TLM_ADDRESS_ERROR_RESPONSE = -2, UVM_TLM_COMMAND_ERROR_RESPONSE = -3,
    UVM_TLM_BURST_ERROR_RESPONSE = -4, UVM_TLM_BYTE_ENABLE_ERROR_RESPONSE = -5
  } uvm_tlm_response_status_e;
  typedef struct {
    uvm_access_e kind;
    uvm_reg_addr_t addr;
    uvm_reg_data_t data;
    int n_bits;
    uvm_reg_byte_en_t byte_en;
    uvm_status_e status;
  } uvm_reg_bus_op;

  parameter UVM_COPY = 1, UVM_NOCOPY = 2, UVM_COMPARE = 4, UVM_NOCOMPARE = 8, UVM_PRINT = 16;
  parameter UVM_NOPRINT = 32, UVM_RECORD = 64, UVM_NORECORD = 128, UVM_PACK = 256, UVM_NOPACK = 512;
  parameter UVM_ALL_ON = 'h155, UVM_DEFAULT = 'h555, UVM_REFERENCE = 'h1000;

  typedef class uvm_object;
  typedef class uvm_component;
  typedef class uvm_phase;
  typedef class uvm_printer;
  typedef class uvm_comparer;
  typedef class uvm_packer;
  typedef class uvm_recorder;
  typedef class uvm_sequencer_base;
  typedef class uvm_sequence_base;
  typedef class uvm_reg;
  typedef class uvm_reg_block;
  typedef class uvm_reg_map;

  function void uvm_report_info(string id, string text, int verbosity = 0, string file = "", int line = 0, string where = "", bit checked = 0); endfunction
  function void uvm_report_warning(string id, string text, int verbosity = 0, string file = "", int line = 0, string where = "", bit checked = 0); endfunction
  function void uvm_report_error(string id, string text, int verbosity = 0, string file = "", int line = 0, string where = "", bit checked = 0); endfunction
  function void uvm_report_fatal(string id, string text, int verbosity = 0, string file = "", int line = 0, string where = "", bit checked = 0); endfunction
  function int uvm_report_enabled(int verbosity, uvm_severity severity = UVM_INFO, string id = ""); endfunction
  function void uvm_split_string(string str, byte sep, ref string values[$]); endfunction
  function int uvm_re_match(string re, string str); endfunction
  function string uvm_glob_to_re(string glob); endfunction
  function bit uvm_is_match(string expr, string str); endfunction
  function int uvm_hdl_check_path(string path); endfunction
  function int uvm_hdl_read(string path, output uvm_hdl_data_t value); endfunction
  function int uvm_hdl_deposit(string path, uvm_hdl_data_t value); endfunction
  function int uvm_hdl_force(string path, uvm_hdl_data_t value); endfunction
  function int uvm_hdl_release(string path); endfunction
  task run_test(string test_name = ""); endtask

  // Objects and the factory
  virtual class uvm_void; endclass

  virtual class uvm_object_wrapper;
    virtual function string get_type_name(); endfunction
  endclass

  class uvm_object_registry #(type T = uvm_object, string Tname = "") extends uvm_object_wrapper;
    static function T create(string name = "", uvm_component parent = null, string contxt = ""); endfunction
    static function uvm_object_wrapper get(); endfunction
    static function void set_type_override(uvm_object_wrapper override_type, bit replace = 1); endfunction
    static function void set_inst_override(uvm_object_wrapper override_type, string inst_path, uvm_component parent = null); endfunction
  endclass

  class uvm_component_registry #(type T = uvm_component, string Tname = "") extends uvm_object_registry #(T); endclass

  virtual class uvm_object extends uvm_void;
    function new(string name = ""); endfunction
    virtual function void set_name(string name); endfunction
    virtual function string get_name(); endfunction
    virtual function string get_full_name(); endfunction
    virtual function string get_type_name(); endfunction
    virtual function int get_inst_id(); endfunction
    virtual function uvm_object_wrapper get_object_type(); endfunction
    virtual function uvm_object create(string name = ""); endfunction
    virtual function uvm_object clone(); endfunction
    virtual function string convert2string(); endfunction
    function void reseed(); endfunction
    function void copy(uvm_object rhs); endfunction
    function bit compare(uvm_object rhs, uvm_comparer comparer = null); endfunction
    function void print(uvm_printer printer = null); endfunction
    function string sprint(uvm_printer printer = null); endfunction
    virtual function void do_copy(uvm_object rhs); endfunction
    virtual function bit do_compare(uvm_object rhs, uvm_comparer comparer); endfunction
    virtual function void do_print(uvm_printer printer); endfunction
    virtual function void do_record(uvm_recorder recorder); endfunction
    virtual function void do_pack(uvm_packer packer); endfunction
    virtual function void do_unpack(uvm_packer packer); endfunction
  endclass

  class uvm_printer; endclass
  class uvm_table_printer extends uvm_printer; endclass
  class uvm_tree_printer extends uvm_printer; endclass
  class uvm_line_printer extends uvm_printer; endclass
  class uvm_comparer; endclass
  class uvm_packer; endclass
  class uvm_recorder; endclass
  uvm_printer uvm_default_printer, uvm_default_table_printer, uvm_default_tree_printer, uvm_default_line_printer;

  class uvm_factory;
    static function uvm_factory get(); endfunction
    function uvm_object create_object_by_name(string requested_type_name, string parent_inst_path = "", string name = ""); endfunction
    function uvm_object create_object_by_type(uvm_object_wrapper requested_type, string parent_inst_path = "", string name = ""); endfunction
    function void set_type_override_by_name(string original_type_name, string override_type_name, bit replace = 1); endfunction
    function void set_type_override_by_type(uvm_object_wrapper original_type, uvm_object_wrapper override_type, bit replace = 1); endfunction
  endclass

  class uvm_coreservice_t;
    static function uvm_coreservice_t get(); endfunction
    function uvm_factory get_factory(); endfunction
  endclass

  // Configuration. No setting and no command-line argument is ever found.
  class uvm_config_db #(type T = int);
    static function bit get(uvm_component cntxt, string inst_name, string field_name, inout T value); endfunction
    static function void set(uvm_component cntxt, string inst_name, string field_name, T value); endfunction
    static function bit exists(uvm_component cntxt, string inst_name, string field_name, bit spell_chk = 0); endfunction
  endclass

  class uvm_resource_db #(type T = uvm_object);
    static function bit read_by_name(string scope, string name, inout T val, input uvm_object accessor = null); endfunction
    static function void set(string scope, string name, T val, uvm_object accessor = null); endfunction
  endclass

  class uvm_cmdline_processor;
    static function uvm_cmdline_processor get_inst(); endfunction
    function int get_arg_value(string match, ref string value); endfunction
    function int get_arg_values(string match, ref string values[$]); endfunction
    function int get_arg_matches(string match, ref string args[$]); endfunction
  endclass

  class uvm_enum_wrapper #(type T = uvm_active_passive_enum);
    static function bit from_name(string name, ref T value); endfunction
  endclass

  // Containers and synchronization
  class uvm_queue #(type T = int) extends uvm_object;
    function new(string name = ""); endfunction
  endclass

  class uvm_pool #(type KEY = int, type T = uvm_void) extends uvm_object;
    function new(string name = ""); endfunction
    function T get(KEY key); endfunction
    static function T get_global(KEY key); endfunction
  endclass

  class uvm_object_string_pool #(type T = uvm_object) extends uvm_pool #(string, T);
    function new(string name = ""); endfunction
  endclass

  class uvm_event #(type T = uvm_object) extends uvm_object;
    function new(string name = ""); endfunction
    function void trigger(T data = null); endfunction
  endclass

  class uvm_barrier extends uvm_object;
    function new(string name = "", int threshold = 0); endfunction
  endclass

  class uvm_callback extends uvm_object;
    function new(string name = ""); endfunction
  endclass

  class uvm_callbacks #(type T = uvm_object, type CB = uvm_callback); endclass
  typedef uvm_object_string_pool #(uvm_event #(uvm_object)) uvm_event_pool;
  typedef uvm_object_string_pool #(uvm_barrier) uvm_barrier_pool;

  // Reports, phases and components
  class uvm_report_object extends uvm_object;
    function new(string name = ""); endfunction
    function int get_report_verbosity_level(uvm_severity severity = UVM_INFO, string id = ""); endfunction
    function void set_report_verbosity_level(int verbosity_level); endfunction
  endclass

  class uvm_report_message extends uvm_object; endclass
  class uvm_report_catcher extends uvm_callback;
    typedef enum {UNKNOWN_ACTION, THROW, CAUGHT} action_e;
    function new(string name = ""); endfunction
  endclass

  class uvm_report_server extends uvm_object;
    function new(string name = ""); endfunction
    static function uvm_report_server get_server(); endfunction
  endclass

  class uvm_default_report_server extends uvm_report_server;
    function new(string name = ""); endfunction
  endclass

  class uvm_objection extends uvm_report_object;
    function new(string name = ""); endfunction
  endclass

  class uvm_phase extends uvm_object;
    function void raise_objection(uvm_object obj, string description = "", int count = 1); endfunction
    function void drop_objection(uvm_object obj, string description = "", int count = 1); endfunction
  endclass

  virtual class uvm_component extends uvm_report_object;
    function new(string name = "", uvm_component parent = null); endfunction
    virtual function uvm_component get_parent(); endfunction
    virtual function void build_phase(uvm_phase phase); endfunction
    virtual function void connect_phase(uvm_phase phase); endfunction
    virtual function void end_of_elaboration_phase(uvm_phase phase); endfunction
    virtual function void start_of_simulation_phase(uvm_phase phase); endfunction
    virtual task run_phase(uvm_phase phase); endtask
    virtual function void extract_phase(uvm_phase phase); endfunction
    virtual function void check_phase(uvm_phase phase); endfunction
    virtual function void report_phase(uvm_phase phase); endfunction
    virtual function void final_phase(uvm_phase phase); endfunction
  endclass

  class uvm_root extends uvm_component;
    static function uvm_root get(); endfunction
  endclass
  uvm_root uvm_top;

  `define jaxcsp_component(NAME, PARENT) \
    class NAME extends PARENT; \
      function new(string name = "", uvm_component parent = null); endfunction \
    endclass
  `jaxcsp_component(uvm_env, uvm_component)
  `jaxcsp_component(uvm_test, uvm_component)
  `jaxcsp_component(uvm_monitor, uvm_component)
  `jaxcsp_component(uvm_scoreboard, uvm_component)
  `jaxcsp_component(uvm_sequencer_base, uvm_component)
  `jaxcsp_component(uvm_subscriber #(type T = int), uvm_component)
  `jaxcsp_component(uvm_reg_predictor #(type BUSTYPE = int), uvm_component)

  class uvm_agent extends uvm_component;
    uvm_active_passive_enum is_active = UVM_ACTIVE;
    function new(string name = "", uvm_component parent = null); endfunction
    virtual function uvm_active_passive_enum get_is_active(); return is_active; endfunction
  endclass

  // Ports
  class uvm_port_base #(type T = int);
    function void connect(uvm_port_base #(T) provider); endfunction
    function void write(T t); endfunction
  endclass

  `define jaxcsp_port(NAME) \
    class NAME #(type T = int, type RSP = T) extends uvm_port_base #(T); \
      function new(string name = "", uvm_component parent = null, int min_size = 1, int max_size = 1); endfunction \
    endclass
  `define jaxcsp_ports(KIND) \
    `jaxcsp_port(uvm_``KIND``_port) `jaxcsp_port(uvm_``KIND``_export) `jaxcsp_imp(uvm_``KIND``_imp)
  `define jaxcsp_ports_of_each_pace(KIND) \
    `jaxcsp_ports(KIND) `jaxcsp_ports(blocking_``KIND) `jaxcsp_ports(nonblocking_``KIND)
  `jaxcsp_ports(analysis)
  `jaxcsp_ports(seq_item_pull)
  `jaxcsp_ports_of_each_pace(put)
  `jaxcsp_ports_of_each_pace(get)
  `jaxcsp_ports_of_each_pace(peek)
  `jaxcsp_ports_of_each_pace(get_peek)
  `jaxcsp_port(uvm_tlm_fifo)
  `jaxcsp_port(uvm_tlm_analysis_fifo)

  // Sequences
  virtual class uvm_transaction extends uvm_object;
    function new(string name = "", uvm_component initiator = null); endfunction
    function void set_transaction_id(int id); endfunction
    function int get_transaction_id(); endfunction
  endclass

  class uvm_sequence_item extends uvm_transaction;
    protected uvm_sequencer_base m_sequencer;
    function new(string name = ""); endfunction
    function uvm_sequencer_base get_sequencer(); endfunction
    function uvm_sequence_base get_parent_sequence(); endfunction
    function int get_sequence_id(); endfunction
    function void set_id_info(uvm_sequence_item item); endfunction
    virtual function void set_sequencer(uvm_sequencer_base sequencer); endfunction
  endclass

  class uvm_sequence_base extends uvm_sequence_item;
    uvm_phase starting_phase;
    bit do_not_randomize;
    function new(string name = ""); endfunction
    function void set_automatic_phase_objection(bit value); endfunction
    function void set_response_queue_depth(int value); endfunction
    function void use_response_handler(bit enable); endfunction
    virtual task start(uvm_sequencer_base sequencer, uvm_sequence_base parent_sequence = null, int this_priority = -1, bit call_pre_post = 1); endtask
    virtual task start_item(uvm_sequence_item item, int set_priority = -1, uvm_sequencer_base sequencer = null); endtask
    virtual task finish_item(uvm_sequence_item item, int set_priority = -1); endtask
    virtual task pre_start(); endtask
    virtual task pre_body(); endtask
    virtual task body(); endtask
    virtual task post_body(); endtask
    virtual task post_start(); endtask
  endclass

  class uvm_sequence #(type REQ = uvm_sequence_item, type RSP = REQ) extends uvm_sequence_base;
    REQ req;
    RSP rsp;
    function new(string name = ""); endfunction
    virtual task get_response(output RSP response, input int transaction_id = -1); endtask
  endclass

  class uvm_sequencer #(type REQ = uvm_sequence_item, type RSP = REQ) extends uvm_sequencer_base;
    uvm_seq_item_pull_imp #(REQ, uvm_component) seq_item_export;
    function new(string name = "", uvm_component parent = null); endfunction
  endclass

  class uvm_driver #(type REQ = uvm_sequence_item, type RSP = REQ) extends uvm_component;
    uvm_seq_item_pull_port #(REQ, RSP) seq_item_port;
    uvm_analysis_port #(RSP) rsp_port;
    REQ req;
    RSP rsp;
    function new(string name = "", uvm_component parent = null); endfunction
  endclass

  // Registers. UVM's classes that have rules of their own, such as its register items and its
  // generic payload, are left out: a class that extends one is refused, and not misread.
  class uvm_reg_field extends uvm_object;
    function new(string name = ""); endfunction
    virtual function uvm_reg_data_t get(string fname = "", int lineno = 0); endfunction
    virtual function uvm_reg_data_t get_mirrored_value(string fname = "", int lineno = 0); endfunction
    virtual function uvm_reg_data_t get_reset(string kind = "HARD"); endfunction
    virtual function int unsigned get_n_bits(); endfunction
    virtual function int unsigned get_lsb_pos(); endfunction
  endclass

  class uvm_reg extends uvm_object;
    function new(string name = "", int unsigned n_bits = 0, int has_coverage = 0); endfunction
    virtual function uvm_reg_data_t get(string fname = "", int lineno = 0); endfunction
    virtual function uvm_reg_data_t get_mirrored_value(string fname = "", int lineno = 0); endfunction
    virtual function uvm_reg_data_t get_reset(string kind = "HARD"); endfunction
    virtual function uvm_reg_addr_t get_address(uvm_reg_map map = null); endfunction
    virtual function int unsigned get_n_bits(); endfunction
  endclass

  class uvm_mem extends uvm_object;
    function new(string name = "", longint unsigned size = 0, int unsigned n_bits = 0, string access = "RW", int has_coverage = 0); endfunction
  endclass

  class uvm_reg_map extends uvm_object;
    function new(string name = ""); endfunction
  endclass

  class uvm_reg_block extends uvm_object;
    uvm_reg_map default_map;
    function new(string name = "", int has_coverage = 0); endfunction
  endclass

  class uvm_reg_adapter extends uvm_object;
    bit supports_byte_enable, provides_responses;
    uvm_sequence_base parent_sequence;
    function new(string name = ""); endfunction
  endclass

  class uvm_reg_sequence #(type BASE = uvm_sequence #(uvm_sequence_item)) extends BASE;
    uvm_reg_block model;
    function new(string name = ""); endfunction
  endclass

  class uvm_reg_frontdoor extends uvm_reg_sequence #();
    function new(string name = ""); endfunction
  endclass

  class uvm_reg_backdoor extends uvm_object;
    function new(string name = ""); endfunction
  endclass

  class uvm_reg_cbs extends uvm_callback;
    function new(string name = ""); endfunction
  endclass
endpackage
