program module_tests
    use assembly_tests
    use callback_tests
    use krylov_tests
    use loop_tests
    use matrix_tests
    use planning_tests
    use refusal_tests
    use trap_tests
    use vector_tests
    implicit none
    call test_no_handle(MPI_COMM_WORLD, TL_ERR_STATE)
    call begin_tests()
    call test_no_handle(MPI_COMM_NULL, TL_ERR_ARGUMENT)
    call test_index_kinds()
    call test_refresh()
    call test_blocks()
    call test_numbering()
    call test_triplets()
    call test_faces()
    call test_elements()
    call test_near_null()
    call test_coordinates()
    call test_fields()
    call test_improve()
    call test_improve_refusals()
    call test_partition()
    call test_array_shapes()
    call test_apply_many()
    call test_new_values()
    call test_solve_many()
    call test_serial()
    call test_interrupt()
    call test_texts()
    call test_local_solver()
    call test_eigensolver('harmonic', TL_SINGULAR_VECTORS)
    call test_eigensolver('splitting', TL_PENCIL)
    call test_monitor()
    call test_reverse_communication()
    call test_krylov_refusals()
    call test_bad_matrices()
    call test_bad_vectors()
    call test_remarks()
    call test_traps()
    call end_tests()
end program
