// jaxcsp's stand-in for UVM's macros. The registration macros declare what classes go on to use,
// such as `type_id`. The others have no bearing on randomization, and expand to nothing.
`ifndef JAXCSP_UVM_MACROS
`define JAXCSP_UVM_MACROS

`define UVM_MAJOR_REV 1
`define UVM_MINOR_REV 2
`define UVM_VERSION_1_2
`define uvm_file `__FILE__
`define uvm_line `__LINE__
`define uvm_typename(X) $typename(X)
`define uvm_delay(TIME) #(TIME);
`ifndef UVM_REG_ADDR_WIDTH
  `define UVM_REG_ADDR_WIDTH 64
`endif
`ifndef UVM_REG_DATA_WIDTH
  `define UVM_REG_DATA_WIDTH 64
`endif
`ifndef UVM_REG_BYTENABLE_WIDTH
  `define UVM_REG_BYTENABLE_WIDTH ((`UVM_REG_DATA_WIDTH - 1) / 8 + 1)
`endif
`ifndef UVM_REG_CVR_WIDTH
  `define UVM_REG_CVR_WIDTH 32
`endif
`ifndef UVM_HDL_MAX_WIDTH
  `define UVM_HDL_MAX_WIDTH 1024
`endif
`ifndef UVM_MAX_STREAMBITS
  `define UVM_MAX_STREAMBITS 4096
`endif

// Registration
`define jaxcsp_registered(REGISTRY, T) \
  typedef uvm_pkg::REGISTRY #(T) type_id; \
  static function type_id get_type(); endfunction
`define jaxcsp_named(T) \
  const static string type_name = `"T`"; \
  virtual function string get_type_name(); return `"T`"; endfunction
`define uvm_object_utils(T) `jaxcsp_registered(uvm_object_registry, T) `jaxcsp_named(T)
`define uvm_object_utils_begin(T) `uvm_object_utils(T)
`define uvm_object_param_utils(T) `jaxcsp_registered(uvm_object_registry, T)
`define uvm_object_param_utils_begin(T) `uvm_object_param_utils(T)
`define uvm_object_abstract_utils(T) `jaxcsp_registered(uvm_object_registry, T) `jaxcsp_named(T)
`define uvm_object_abstract_utils_begin(T) `uvm_object_abstract_utils(T)
`define uvm_object_abstract_param_utils(T) `jaxcsp_registered(uvm_object_registry, T)
`define uvm_object_abstract_param_utils_begin(T) `uvm_object_abstract_param_utils(T)
`define uvm_object_utils_end
`define uvm_object_registry(T, NAME) `jaxcsp_registered(uvm_object_registry, T)
`define uvm_component_utils(T) `jaxcsp_registered(uvm_component_registry, T) `jaxcsp_named(T)
`define uvm_component_utils_begin(T) `uvm_component_utils(T)
`define uvm_component_param_utils(T) `jaxcsp_registered(uvm_component_registry, T)
`define uvm_component_param_utils_begin(T) `uvm_component_param_utils(T)
`define uvm_component_abstract_utils(T) `jaxcsp_registered(uvm_component_registry, T) `jaxcsp_named(T)
`define uvm_component_abstract_utils_begin(T) `uvm_component_abstract_utils(T)
`define uvm_component_abstract_param_utils(T) `jaxcsp_registered(uvm_component_registry, T)
`define uvm_component_abstract_param_utils_begin(T) `uvm_component_abstract_param_utils(T)
`define uvm_component_utils_end
`define uvm_component_registry(T, NAME) `jaxcsp_registered(uvm_component_registry, T)
`define m_uvm_get_type_name_func(T) `jaxcsp_named(T)
`define m_uvm_object_create_func(T)
`define m_uvm_object_registry_internal(T, NAME) `jaxcsp_registered(uvm_object_registry, T)
`define m_uvm_object_registry_param(T) `jaxcsp_registered(uvm_object_registry, T)
`define m_uvm_component_registry_internal(T, NAME) `jaxcsp_registered(uvm_component_registry, T)
`define m_uvm_component_registry_param(T) `jaxcsp_registered(uvm_component_registry, T)
`define uvm_field_utils_begin(T)
`define uvm_field_utils_end
`define uvm_type_name_decl(NAME)
`define uvm_sequence_utils(T, SEQUENCER) `uvm_object_utils(T) SEQUENCER p_sequencer;
`define uvm_sequence_utils_begin(T, SEQUENCER) `uvm_sequence_utils(T, SEQUENCER)
`define uvm_sequence_utils_end
`define uvm_sequencer_utils(T) `uvm_component_utils(T)
`define uvm_declare_p_sequencer(SEQUENCER) SEQUENCER p_sequencer;
`define uvm_sequence_library_utils(T)
`define uvm_add_to_seq_lib(T, LIBRARY)
`define uvm_register_cb(T, CALLBACK)
`define uvm_set_super_type(T, PARENT)
`define uvm_new_func \
  function new(string name, uvm_pkg::uvm_component parent); super.new(name, parent); endfunction

// Fields
`define uvm_field_int(NAME, FLAGS=0)
`define uvm_field_object(NAME, FLAGS=0)
`define uvm_field_string(NAME, FLAGS=0)
`define uvm_field_real(NAME, FLAGS=0)
`define uvm_field_event(NAME, FLAGS=0)
`define uvm_field_sarray_int(NAME, FLAGS=0)
`define uvm_field_sarray_object(NAME, FLAGS=0)
`define uvm_field_sarray_string(NAME, FLAGS=0)
`define uvm_field_array_int(NAME, FLAGS=0)
`define uvm_field_array_object(NAME, FLAGS=0)
`define uvm_field_array_string(NAME, FLAGS=0)
`define uvm_field_queue_int(NAME, FLAGS=0)
`define uvm_field_queue_object(NAME, FLAGS=0)
`define uvm_field_queue_string(NAME, FLAGS=0)
`define uvm_field_aa_int_string(NAME, FLAGS=0)
`define uvm_field_aa_object_string(NAME, FLAGS=0)
`define uvm_field_aa_string_string(NAME, FLAGS=0)
`define uvm_field_aa_object_int(NAME, FLAGS=0)
`define uvm_field_aa_string_int(NAME, FLAGS=0)
`define uvm_field_aa_int_int(NAME, FLAGS=0)
`define uvm_field_aa_int_int_unsigned(NAME, FLAGS=0)
`define uvm_field_aa_int_integer(NAME, FLAGS=0)
`define uvm_field_aa_int_integer_unsigned(NAME, FLAGS=0)
`define uvm_field_aa_int_byte(NAME, FLAGS=0)
`define uvm_field_aa_int_byte_unsigned(NAME, FLAGS=0)
`define uvm_field_aa_int_shortint(NAME, FLAGS=0)
`define uvm_field_aa_int_shortint_unsigned(NAME, FLAGS=0)
`define uvm_field_aa_int_longint(NAME, FLAGS=0)
`define uvm_field_aa_int_longint_unsigned(NAME, FLAGS=0)
`define uvm_field_enum(T, NAME, FLAGS=0)
`define uvm_field_sarray_enum(T, NAME, FLAGS=0)
`define uvm_field_array_enum(T, NAME, FLAGS=0)
`define uvm_field_queue_enum(T, NAME, FLAGS=0)
`define uvm_field_aa_int_key(T, NAME, FLAGS=0)
`define uvm_field_aa_int_enumkey(T, NAME, FLAGS=0)
`define uvm_field_aa_object_key(T, NAME, FLAGS=0)
`define uvm_field_aa_object_enumkey(T, NAME, FLAGS=0)
`define uvm_field_aa_string_enumkey(T, NAME, FLAGS=0)

// Reports
`define uvm_info(ID, TEXT, VERBOSITY) begin end
`define uvm_info_context(ID, TEXT, VERBOSITY, REPORTER) begin end
`define uvm_info_begin(ID, TEXT, VERBOSITY, MESSAGE=0) begin
`define uvm_info_end end
`define uvm_warning(ID, TEXT) begin end
`define uvm_warning_context(ID, TEXT, REPORTER) begin end
`define uvm_warning_begin(ID, TEXT, MESSAGE=0) begin
`define uvm_warning_end end
`define uvm_error(ID, TEXT) begin end
`define uvm_error_context(ID, TEXT, REPORTER) begin end
`define uvm_error_begin(ID, TEXT, MESSAGE=0) begin
`define uvm_error_end end
`define uvm_fatal(ID, TEXT) begin end
`define uvm_fatal_context(ID, TEXT, REPORTER) begin end
`define uvm_fatal_begin(ID, TEXT, MESSAGE=0) begin
`define uvm_fatal_end end
`define uvm_message_add_tag(A, B=0, C=0, D=0)
`define uvm_message_add_int(A, B=0, C=0, D=0)
`define uvm_message_add_string(A, B=0, C=0, D=0)
`define uvm_message_add_object(A, B=0, C=0, D=0)

// Sequences and callbacks
`define uvm_create(A, B=0, C=0, D=0, E=0) begin end
`define uvm_create_on(A, B=0, C=0, D=0, E=0) begin end
`define uvm_create_seq(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_pri(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_pri_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_on(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_on_pri(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_on_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_on_pri_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_seq(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_seq_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_send(A, B=0, C=0, D=0, E=0) begin end
`define uvm_send_pri(A, B=0, C=0, D=0, E=0) begin end
`define uvm_rand_send(A, B=0, C=0, D=0, E=0) begin end
`define uvm_rand_send_pri(A, B=0, C=0, D=0, E=0) begin end
`define uvm_rand_send_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_rand_send_pri_with(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_callbacks(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_obj_callbacks(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_callbacks_exit_on(A, B=0, C=0, D=0, E=0) begin end
`define uvm_do_obj_callbacks_exit_on(A, B=0, C=0, D=0, E=0) begin end

// Packing, printing, comparing and recording
`define uvm_pack_int(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_intN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_enum(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_enumN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_string(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_real(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_object(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_array(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_arrayN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_sarray(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_sarrayN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_queue(A, B=0, C=0, D=0, E=0) begin end
`define uvm_pack_queueN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_int(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_intN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_enum(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_enumN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_string(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_real(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_object(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_array(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_arrayN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_sarray(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_sarrayN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_queue(A, B=0, C=0, D=0, E=0) begin end
`define uvm_unpack_queueN(A, B=0, C=0, D=0, E=0) begin end
`define uvm_print_int(A, B=0, C=0, D=0, E=0) begin end
`define uvm_print_enum(A, B=0, C=0, D=0, E=0) begin end
`define uvm_print_string(A, B=0, C=0, D=0, E=0) begin end
`define uvm_print_real(A, B=0, C=0, D=0, E=0) begin end
`define uvm_print_object(A, B=0, C=0, D=0, E=0) begin end
`define uvm_compare_int(A, B=0, C=0, D=0, E=0) begin end
`define uvm_compare_enum(A, B=0, C=0, D=0, E=0) begin end
`define uvm_compare_string(A, B=0, C=0, D=0, E=0) begin end
`define uvm_compare_real(A, B=0, C=0, D=0, E=0) begin end
`define uvm_compare_object(A, B=0, C=0, D=0, E=0) begin end
`define uvm_record_attribute(A, B=0, C=0, D=0, E=0) begin end
`define uvm_record_field(A, B=0, C=0, D=0, E=0) begin end
`define uvm_record_int(A, B=0, C=0, D=0, E=0) begin end
`define uvm_record_string(A, B=0, C=0, D=0, E=0) begin end
`define uvm_record_time(A, B=0, C=0, D=0, E=0) begin end
`define uvm_record_real(A, B=0, C=0, D=0, E=0) begin end
`define uvm_copy_object(A, B=0, C=0, D=0, E=0) begin end

// Ports with a suffix
`define jaxcsp_imp(NAME) \
  class NAME #(type T = int, type IMP = int, type RSP = T, type REQ_IMP = IMP, type RSP_IMP = IMP) \
    extends uvm_pkg::uvm_port_base #(T); \
    function new(string name, IMP imp); endfunction \
  endclass
`define uvm_analysis_imp_decl(SUFFIX) `jaxcsp_imp(uvm_analysis_imp``SUFFIX)
`define uvm_put_imp_decl(SUFFIX) `jaxcsp_imp(uvm_put_imp``SUFFIX)
`define uvm_blocking_put_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_put_imp``SUFFIX)
`define uvm_nonblocking_put_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_put_imp``SUFFIX)
`define uvm_get_imp_decl(SUFFIX) `jaxcsp_imp(uvm_get_imp``SUFFIX)
`define uvm_blocking_get_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_get_imp``SUFFIX)
`define uvm_nonblocking_get_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_get_imp``SUFFIX)
`define uvm_peek_imp_decl(SUFFIX) `jaxcsp_imp(uvm_peek_imp``SUFFIX)
`define uvm_blocking_peek_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_peek_imp``SUFFIX)
`define uvm_nonblocking_peek_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_peek_imp``SUFFIX)
`define uvm_get_peek_imp_decl(SUFFIX) `jaxcsp_imp(uvm_get_peek_imp``SUFFIX)
`define uvm_blocking_get_peek_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_get_peek_imp``SUFFIX)
`define uvm_nonblocking_get_peek_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_get_peek_imp``SUFFIX)
`define uvm_master_imp_decl(SUFFIX) `jaxcsp_imp(uvm_master_imp``SUFFIX)
`define uvm_blocking_master_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_master_imp``SUFFIX)
`define uvm_nonblocking_master_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_master_imp``SUFFIX)
`define uvm_slave_imp_decl(SUFFIX) `jaxcsp_imp(uvm_slave_imp``SUFFIX)
`define uvm_blocking_slave_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_slave_imp``SUFFIX)
`define uvm_nonblocking_slave_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_slave_imp``SUFFIX)
`define uvm_transport_imp_decl(SUFFIX) `jaxcsp_imp(uvm_transport_imp``SUFFIX)
`define uvm_blocking_transport_imp_decl(SUFFIX) `jaxcsp_imp(uvm_blocking_transport_imp``SUFFIX)
`define uvm_nonblocking_transport_imp_decl(SUFFIX) `jaxcsp_imp(uvm_nonblocking_transport_imp``SUFFIX)

`endif
