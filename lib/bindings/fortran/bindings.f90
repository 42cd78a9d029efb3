    ! ---- The C side: twolevel.h, and the library's tl_fortran_ calls ----

    type, bind(c) :: c_array
        type(c_ptr) :: address = c_null_ptr
        integer(c_int64_t) :: length = 0 ! of a column; negative if the array has an assumed size
        integer(c_int) :: columns = 1, bytes = 0, contiguous = 1
    end type

    type, bind(c) :: c_given_matrix
        type(c_array) :: row_start, column, value
        integer(c_int64_t) :: rows = 0
        integer(c_int) :: rows_given = 0, flags = 0
    end type

    type, bind(c) :: c_entries
        integer(c_int64_t) :: count
        type(c_array) :: row, column, value
    end type

    type, bind(c) :: c_matrix
        integer(c_int64_t) :: rows
        type(c_ptr) :: row_start, column, value
        integer(c_int) :: flags
    end type

    type, bind(c) :: c_local_solver
        type(c_ptr) :: data
        integer(c_int) :: flags
        type(c_funptr) :: factor, solve, release
    end type

    type, bind(c) :: c_eigenproblem
        integer(c_int) :: kind, flags, rows, columns, max_vectors
        real(c_double) :: threshold, shift
        type(c_funptr) :: multiply
        type(c_ptr) :: context
    end type

    type, bind(c) :: c_eigensolver
        type(c_ptr) :: data
        integer(c_int) :: flags
        type(c_funptr) :: solve
    end type

    type, bind(c) :: c_remark
        type(c_ptr) :: text = c_null_ptr
        integer(c_int64_t) :: index = 0
        integer(c_int) :: is_warning = 0, about = 0, rank = 0, name_begin = 0, name_end = 0
    end type

    type, bind(c) :: c_request
        integer(c_int) :: what = 0
        type(c_ptr) :: in = c_null_ptr, out = c_null_ptr
        integer(c_int) :: converged = 0, iterations = 0
        real(c_double) :: residual = 0
    end type

    abstract interface
        integer(c_int) function c_eigen_multiply(problem, op, count, x, y) bind(c)
            import
            type(c_ptr), value :: problem, x, y
            integer(c_int), value :: op, count
        end function
    end interface

    interface
        integer(c_int) function c_create(comm, p) bind(c, name='tl_fortran_create')
            import
            integer(c_int), value :: comm
            type(c_ptr), intent(inout) :: p
        end function
        integer(c_int) function c_create_serial(p) bind(c, name='tl_create_serial')
            import
            type(c_ptr), intent(inout) :: p
        end function
        subroutine c_interrupt(p) bind(c, name='tl_interrupt')
            import
            type(c_ptr), value :: p
        end subroutine
        integer(c_int) function c_set(p, options) bind(c, name='tl_set')
            import
            type(c_ptr), value :: p
            character(kind=c_char), intent(in) :: options(*)
        end function
        integer(c_int) function c_setup(p, A, callback_bytes) bind(c, name='tl_fortran_setup')
            import
            type(c_ptr), value :: p
            type(c_given_matrix), intent(in) :: A
            integer(c_int), intent(in) :: callback_bytes(2)
        end function
        integer(c_int) function c_refresh(p, A) bind(c, name='tl_fortran_refresh')
            import
            type(c_ptr), value :: p
            type(c_given_matrix), intent(in) :: A
        end function
        integer(c_int) function c_update(p, A) bind(c, name='tl_fortran_update')
            import
            type(c_ptr), value :: p
            type(c_given_matrix), intent(in) :: A
        end function
        integer(c_int) function c_advance(p, A) bind(c, name='tl_fortran_advance')
            import
            type(c_ptr), value :: p
            type(c_given_matrix), intent(in) :: A
        end function
        integer(c_int) function c_partition(p, A, parts, part) bind(c, name='tl_fortran_partition')
            import
            type(c_ptr), value :: p
            type(c_given_matrix), intent(in) :: A
            integer(c_int), value :: parts
            type(c_array), intent(in) :: part
        end function
        integer(c_int) function c_assemble(p, rows, lists, list, flags, A) bind(c, name='tl_fortran_assemble')
            import
            type(c_ptr), value :: p
            integer(c_int64_t), value :: rows
            integer(c_int), value :: lists, flags
            type(c_entries), intent(in) :: list(*)
            type(c_given_matrix), intent(inout) :: A
        end function
        integer(c_int) function c_assemble_elements(p, rows, nodes, matrices, extent, flags, A) &
            bind(c, name='tl_fortran_assemble_elements')
            import
            type(c_ptr), value :: p
            integer(c_int64_t), value :: rows
            type(c_array), intent(in) :: nodes, matrices
            integer(c_int64_t), intent(in) :: extent(3)
            integer(c_int), value :: flags
            type(c_given_matrix), intent(inout) :: A
        end function
        integer(c_int) function c_check_vectors(p, name, in, out) bind(c, name='tl_fortran_check_vectors')
            import
            type(c_ptr), value :: p
            character(kind=c_char), intent(in) :: name(*)
            type(c_array), intent(in) :: in, out
        end function
        integer(c_int) function c_apply(p, r, z) bind(c, name='tl_fortran_apply')
            import
            type(c_ptr), value :: p
            type(c_array), intent(in) :: r, z
        end function
        integer(c_int) function c_solve(p, b, x) bind(c, name='tl_solve')
            import
            type(c_ptr), value :: p, b, x
        end function
        integer(c_int) function c_multiply(p, x, y) bind(c, name='tl_multiply')
            import
            type(c_ptr), value :: p, x, y
        end function
        integer(c_int) function c_apply_many(p, op, r, z) bind(c, name='tl_fortran_apply_many')
            import
            type(c_ptr), value :: p
            integer(c_int), value :: op
            type(c_array), intent(in) :: r, z
        end function
        integer(c_int) function c_solve_many(p, op, b, x) bind(c, name='tl_fortran_solve_many')
            import
            type(c_ptr), value :: p
            integer(c_int), value :: op
            type(c_array), intent(in) :: b, x
        end function
        integer(c_int) function c_get(p, name, value) bind(c, name='tl_get')
            import
            type(c_ptr), value :: p
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), intent(inout) :: value
        end function
        type(c_ptr) function c_message(p) bind(c, name='tl_message')
            import
            type(c_ptr), value :: p
        end function
        type(c_ptr) function c_options(p) bind(c, name='tl_options')
            import
            type(c_ptr), value :: p
        end function
        type(c_ptr) function c_history(p) bind(c, name='tl_history')
            import
            type(c_ptr), value :: p
        end function
        integer(c_int) function c_improve(p, r) bind(c, name='tl_improve')
            import
            type(c_ptr), value :: p, r
        end function
        subroutine c_destroy(p) bind(c, name='tl_destroy')
            import
            type(c_ptr), intent(inout) :: p
        end subroutine
        integer(c_int) function c_set_numbering(p, count, number, flags) bind(c, name='tl_set_numbering')
            import
            type(c_ptr), value :: p
            integer(c_int64_t), value :: count
            integer(c_int64_t), intent(in) :: number(*)
            integer(c_int), value :: flags
        end function
        integer(c_int) function c_set_near_null(p, rows, count, v, flags) bind(c, name='tl_set_near_null')
            import
            type(c_ptr), value :: p, v
            integer(c_int64_t), value :: rows
            integer(c_int), value :: count, flags
        end function
        integer(c_int) function c_set_coordinates(p, nodes, dimension, xyz) bind(c, name='tl_set_coordinates')
            import
            type(c_ptr), value :: p, xyz
            integer(c_int64_t), value :: nodes
            integer(c_int), value :: dimension
        end function
        integer(c_int) function c_set_fields(p, rows, field) bind(c, name='tl_set_fields')
            import
            type(c_ptr), value :: p
            integer(c_int64_t), value :: rows
            integer(c_int32_t), intent(in) :: field(*)
        end function
        integer(c_int) function c_set_local_solver(p, table) bind(c, name='tl_set_local_solver')
            import
            type(c_ptr), value :: p, table
        end function
        integer(c_int) function c_set_eigensolver(p, table) bind(c, name='tl_set_eigensolver')
            import
            type(c_ptr), value :: p, table
        end function
        integer(c_int) function c_set_monitor(p, report, data) bind(c, name='tl_set_monitor')
            import
            type(c_ptr), value :: p, data
            type(c_funptr), value :: report
        end function
        integer(c_int) function c_krylov_create(comm, rows, flags, k) bind(c, name='tl_fortran_krylov_create')
            import
            integer(c_int), value :: comm, flags
            integer(c_int64_t), value :: rows
            type(c_ptr), intent(inout) :: k
        end function
        integer(c_int) function c_krylov_create_serial(rows, flags, k) bind(c, name='tl_krylov_create_serial')
            import
            integer(c_int64_t), value :: rows
            integer(c_int), value :: flags
            type(c_ptr), intent(inout) :: k
        end function
        integer(c_int) function c_krylov_set(k, options) bind(c, name='tl_krylov_set')
            import
            type(c_ptr), value :: k
            character(kind=c_char), intent(in) :: options(*)
        end function
        integer(c_int) function c_krylov_start(k, b, x, copy) bind(c, name='tl_fortran_krylov_start')
            import
            type(c_ptr), value :: k
            type(c_array), intent(in) :: b, x, copy
        end function
        integer(c_int) function c_check_request(k, request_bytes, solver_bytes) &
            bind(c, name='tl_fortran_check_request')
            import
            type(c_ptr), value :: k
            integer(c_int), value :: request_bytes, solver_bytes
        end function
        integer(c_int) function c_krylov_next(k, request) bind(c, name='tl_krylov_next')
            import
            type(c_ptr), value :: k
            type(c_request), intent(inout) :: request
        end function
        integer(c_int) function c_krylov_get(k, name, value) bind(c, name='tl_krylov_get')
            import
            type(c_ptr), value :: k
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), intent(inout) :: value
        end function
        type(c_ptr) function c_krylov_message(k) bind(c, name='tl_krylov_message')
            import
            type(c_ptr), value :: k
        end function
        subroutine c_krylov_destroy(k) bind(c, name='tl_krylov_destroy')
            import
            type(c_ptr), intent(inout) :: k
        end subroutine
        integer(c_int) function c_remark_at(p, index, remark) bind(c, name='tl_remark_at')
            import
            type(c_ptr), value :: p
            integer(c_int), value :: index
            type(c_remark), intent(inout) :: remark
        end function
        integer(c_int) function c_option_at(index, texts) bind(c, name='tl_option_at')
            import
            integer(c_int), value :: index
            type(c_ptr), intent(inout) :: texts(4)
        end function
        type(c_ptr) function c_version() bind(c, name='tl_version')
            import
        end function
        type(c_ptr) function c_error_name(code) bind(c, name='tl_error_name')
            import
            integer(c_int), value :: code
        end function
        integer(c_size_t) function c_strlen(text) bind(c, name='strlen')
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    ! Where an array lies. Its entries have `bits` each; with `columns`, it is a block of vectors.
    recursive function view(array, bits, columns)
        type(*), intent(in), target :: array(..)
        integer, intent(in) :: bits
        integer, intent(in), optional :: columns
        type(c_array) :: view
        view%bytes = int(bits / 8, c_int)
        view%length = size(array, kind=c_int64_t)
        if (view%length /= 0) view%address = c_loc(array)
        if (present(columns)) then
            view%length = size(array, 1, kind=c_int64_t)
            view%columns = int(columns, c_int)
        end if
    end function

    recursive function from_c(address) result(text)
        type(c_ptr), intent(in) :: address
        character(:), allocatable :: text
        character(kind=c_char), pointer :: letters(:)
        integer :: i
        text = ''
        if (.not. c_associated(address)) return
        call c_f_pointer(address, letters, [c_strlen(address)])
        text = repeat(' ', size(letters))
        do i = 1, size(letters)
            text(i:i) = letters(i)
        end do
    end function

    pure integer(c_int) function c_flags(flags)
        integer, intent(in), optional :: flags
        c_flags = 0
        if (present(flags)) c_flags = int(flags, c_int)
    end function
