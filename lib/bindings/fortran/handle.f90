    ! ---- The preconditioner: calls that are the same for all number types ----

    public :: tl_create, tl_set, tl_get, tl_message, tl_options, tl_destroy, tl_set_numbering
    public :: tl_setup, tl_refresh, tl_partition, tl_apply, tl_apply_many, tl_solve, tl_multiply
    public :: tl_assemble, tl_set_near_null, tl_monitor, tl_set_monitor, tl_set_local_solver, tl_set_eigensolver
    public :: tl_set_coordinates, tl_set_fields, tl_improve, tl_history, tl_option_at, tl_version, tl_error_name
    public :: tl_create_serial, tl_update, tl_advance, tl_solve_many, tl_interrupt, tl_remark_at

    abstract interface
        subroutine tl_monitor(stage, iteration, residual)
            import
            character(*), intent(in) :: stage
            integer, intent(in) :: iteration
            real(c_double), intent(in) :: residual
        end subroutine
    end interface

    ! C can point to a box, but not to a polymorphic object.
    type :: box
        class(*), allocatable :: object
        integer :: rows = 0 ! of the subdomain, if the object holds factors
    end type

    ! What the C side's `data` pointers lead to. It stays in place while the handle lives.
    type :: callbacks
        type(box) :: local_solver, eigensolver
        type(box) :: next_local_solver, next_eigensolver ! wait for a set-up, as a refresh keeps the old ones
        integer(c_int) :: bytes(2) = 0 ! the scalar size of each of the two; 0 for the built-in one
        procedure(tl_monitor), pointer, nopass :: monitor => null()
    end type

    ! A handle: a copy names the same preconditioner, and only one of them is destroyed.
    type, public :: tl_preconditioner
        private
        type(c_ptr) :: handle = c_null_ptr
        type(callbacks), pointer :: callbacks => null()
    end type

    ! What tl_assemble fills. Its arrays belong to the handle until the next such call.
    type, public :: tl_matrix
        private
        type(c_given_matrix) :: given
    end type

    interface tl_setup
        module procedure setup_assembled
    end interface
    interface tl_refresh
        module procedure refresh_assembled
    end interface
    interface tl_update
        module procedure update_assembled
    end interface
    interface tl_advance
        module procedure advance_assembled
    end interface

    type, public :: tl_option
        character(:), allocatable :: name, values, default_value, help
    end type

    ! text(name_begin:name_end) names what it is about, and `index` is the number that those words give.
    type, public :: tl_remark
        character(:), allocatable :: text
        integer(c_int64_t) :: index
        logical :: is_warning
        integer :: about, rank, name_begin, name_end
    end type

    interface tl_set_numbering
        module procedure set_numbering_32, set_numbering_64
    end interface

    ! Without the coordinates, it forgets them.
    interface tl_set_coordinates
        module procedure set_coordinates, forget_coordinates
    end interface

    ! Without the fields, it forgets them.
    interface tl_set_fields
        module procedure set_fields, forget_fields
    end interface

    ! All ranks pass the residual that is left, or none does.
    interface tl_improve
        module procedure improve_without_residual
    end interface

    ! Without a callback, these three restore the default.
    interface tl_set_monitor
        module procedure set_monitor, end_monitor
    end interface
    interface tl_set_local_solver
        module procedure restore_local_solver
    end interface
    interface tl_set_eigensolver
        module procedure restore_eigensolver
    end interface

contains

    ! comm is an integer handle; with mpi_f08 pass comm%MPI_VAL.
    subroutine tl_create(p, comm, stat)
        type(tl_preconditioner), intent(out) :: p
        integer, intent(in) :: comm
        integer, intent(out) :: stat
        stat = c_create(int(comm, c_int), p%handle)
        if (c_associated(p%handle)) allocate (p%callbacks)
    end subroutine

    subroutine tl_create_serial(p, stat)
        type(tl_preconditioner), intent(out) :: p
        integer, intent(out) :: stat
        stat = c_create_serial(p%handle)
        if (c_associated(p%handle)) allocate (p%callbacks)
    end subroutine

    recursive subroutine tl_interrupt(p)
        type(tl_preconditioner), intent(in) :: p
        call c_interrupt(p%handle)
    end subroutine

    subroutine tl_destroy(p)
        type(tl_preconditioner), intent(inout) :: p
        call c_destroy(p%handle)
        if (associated(p%callbacks)) deallocate (p%callbacks)
    end subroutine

    subroutine tl_set(p, options, stat)
        type(tl_preconditioner), intent(in) :: p
        character(*), intent(in) :: options
        integer, intent(out) :: stat
        stat = c_set(p%handle, trim(options)//c_null_char)
    end subroutine

    subroutine tl_get(p, name, value, stat)
        type(tl_preconditioner), intent(in) :: p
        character(*), intent(in) :: name
        real(c_double), intent(out) :: value
        integer, intent(out) :: stat
        value = 0
        stat = c_get(p%handle, trim(name)//c_null_char, value)
    end subroutine

    function tl_message(p) result(text)
        type(tl_preconditioner), intent(in) :: p
        character(:), allocatable :: text
        text = from_c(c_message(p%handle))
    end function

    function tl_options(p) result(text)
        type(tl_preconditioner), intent(in) :: p
        character(:), allocatable :: text
        text = from_c(c_options(p%handle))
    end function

    ! Its lines are separated by new_line('a').
    function tl_history(p) result(text)
        type(tl_preconditioner), intent(in) :: p
        character(:), allocatable :: text
        text = from_c(c_history(p%handle))
    end function

    subroutine improve_without_residual(p, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(out) :: stat
        stat = c_improve(p%handle, c_null_ptr)
    end subroutine

    ! xyz(dimension, nodes), with exactly this rank's nodes.
    subroutine set_coordinates(p, xyz, stat)
        type(tl_preconditioner), intent(in) :: p
        real(c_double), intent(in), contiguous, target :: xyz(:, :)
        integer, intent(out) :: stat
        type(c_array) :: block
        block = view(xyz, 64)
        stat = c_set_coordinates(p%handle, size(xyz, 2, c_int64_t), size(xyz, 1, c_int), block%address)
    end subroutine

    subroutine forget_coordinates(p, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(out) :: stat
        stat = c_set_coordinates(p%handle, 0_c_int64_t, 0_c_int, c_null_ptr)
    end subroutine

    ! field(rows), with exactly this rank's rows.
    subroutine set_fields(p, field, stat)
        type(tl_preconditioner), intent(in) :: p
        integer(c_int32_t), intent(in) :: field(:)
        integer, intent(out) :: stat
        stat = c_set_fields(p%handle, size(field, kind=c_int64_t), field)
    end subroutine

    subroutine forget_fields(p, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(out) :: stat
        stat = c_set_fields(p%handle, 0_c_int64_t, [0_c_int32_t])
    end subroutine

    subroutine set_numbering_64(p, number, stat, flags)
        type(tl_preconditioner), intent(in) :: p
        integer(c_int64_t), intent(in) :: number(:)
        integer, intent(out) :: stat
        integer, intent(in), optional :: flags
        stat = c_set_numbering(p%handle, size(number, kind=c_int64_t), number, c_flags(flags))
    end subroutine

    subroutine set_numbering_32(p, number, stat, flags)
        type(tl_preconditioner), intent(in) :: p
        integer(c_int32_t), intent(in) :: number(:)
        integer, intent(out) :: stat
        integer, intent(in), optional :: flags
        integer(c_int64_t), allocatable :: wide(:) ! not a temporary, which some compilers put on the stack
        allocate (wide(size(number, kind=c_int64_t)))
        wide(:) = number
        call set_numbering_64(p, wide, stat, flags)
    end subroutine

    subroutine set_monitor(p, report, stat)
        type(tl_preconditioner), intent(in) :: p
        procedure(tl_monitor) :: report
        integer, intent(out) :: stat
        stat = TL_ERR_ARGUMENT
        if (.not. associated(p%callbacks)) return
        p%callbacks%monitor => report
        stat = c_set_monitor(p%handle, c_funloc(call_monitor), c_loc(p%callbacks))
    end subroutine

    subroutine end_monitor(p, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(out) :: stat
        stat = c_set_monitor(p%handle, c_null_funptr, c_null_ptr)
    end subroutine

    recursive subroutine call_monitor(data, stage, iteration, residual) bind(c, name='')
        type(c_ptr), value :: data, stage
        integer(c_int), value :: iteration
        real(c_double), value :: residual
        type(callbacks), pointer :: own
        call c_f_pointer(data, own)
        call own%monitor(from_c(stage), int(iteration), residual)
    end subroutine

    ! The boxes stay filled: a refresh of the present set-up may still call what they hold.
    subroutine restore_local_solver(p, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(out) :: stat
        stat = c_set_local_solver(p%handle, c_null_ptr)
        if (stat == TL_OK) p%callbacks%bytes(1) = 0
    end subroutine

    subroutine restore_eigensolver(p, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(out) :: stat
        stat = c_set_eigensolver(p%handle, c_null_ptr)
        if (stat == TL_OK) p%callbacks%bytes(2) = 0
    end subroutine

    recursive subroutine fill(container, object)
        type(box), intent(out) :: container
        class(*), intent(in) :: object
        allocate (container%object, source=object)
    end subroutine

    subroutine promote(waiting, in_force)
        type(box), intent(inout) :: waiting, in_force
        if (.not. allocated(waiting%object)) return
        ! gfortran 12's move_alloc leaves part of an unlimited polymorphic object undefined.
        call fill(in_force, waiting%object)
        deallocate (waiting%object)
    end subroutine

    recursive subroutine release_box(data, address) bind(c, name='')
        type(c_ptr), value :: data, address
        type(box), pointer :: container
        if (.not. (c_associated(data) .and. c_associated(address))) return
        call c_f_pointer(address, container)
        deallocate (container)
    end subroutine

    ! Remark `index`, from 1; TL_ERR_ARGUMENT past the last.
    subroutine tl_remark_at(p, index, remark, stat)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(in) :: index
        type(tl_remark), intent(out) :: remark
        integer, intent(out) :: stat
        type(c_remark) :: found
        stat = c_remark_at(p%handle, int(index - 1, c_int), found)
        remark%text = from_c(found%text)
        remark%index = found%index
        remark%is_warning = found%is_warning /= 0
        remark%about = int(found%about)
        remark%rank = int(found%rank)
        remark%name_begin = int(found%name_begin) + 1
        remark%name_end = int(found%name_end)
    end subroutine

    ! Entry `index` of the option table, from 1; TL_ERR_ARGUMENT past its end.
    subroutine tl_option_at(index, option, stat)
        integer, intent(in) :: index
        type(tl_option), intent(out) :: option
        integer, intent(out) :: stat
        type(c_ptr) :: texts(4)
        texts = c_null_ptr
        stat = c_option_at(int(index - 1, c_int), texts)
        option%name = from_c(texts(1))
        option%values = from_c(texts(2))
        option%default_value = from_c(texts(3))
        option%help = from_c(texts(4))
    end subroutine

    function tl_version() result(text)
        character(:), allocatable :: text
        text = from_c(c_version())
    end function

    function tl_error_name(code) result(text)
        integer, intent(in) :: code
        character(:), allocatable :: text
        text = from_c(c_error_name(int(code, c_int)))
    end function

    ! The arguments that tl_setup, tl_refresh and tl_partition share.
    function given_matrix(row_start, column, value, flags, rows) result(A)
        type(c_array), intent(in) :: row_start, column, value
        integer, intent(in), optional :: flags, rows
        type(c_given_matrix) :: A
        A = c_given_matrix(row_start, column, value, flags=c_flags(flags))
        if (.not. present(rows)) return
        A%rows = rows
        A%rows_given = 1
    end function

    subroutine setup_given(p, A, stat)
        type(tl_preconditioner), intent(in) :: p
        type(c_given_matrix), intent(in) :: A
        integer, intent(out) :: stat
        stat = TL_ERR_ARGUMENT
        if (.not. associated(p%callbacks)) return
        call promote(p%callbacks%next_local_solver, p%callbacks%local_solver)
        call promote(p%callbacks%next_eigensolver, p%callbacks%eigensolver)
        stat = c_setup(p%handle, A, p%callbacks%bytes)
    end subroutine

    ! A callback that waits for a set-up gets one, and so does one that the set-up must refuse for its type.
    subroutine advance_given(p, A, stat)
        type(tl_preconditioner), intent(in) :: p
        type(c_given_matrix), intent(in) :: A
        integer, intent(out) :: stat
        stat = TL_ERR_ARGUMENT
        if (.not. associated(p%callbacks)) return
        if (allocated(p%callbacks%next_local_solver%object) .or. allocated(p%callbacks%next_eigensolver%object) &
            .or. any(p%callbacks%bytes /= 0 .and. p%callbacks%bytes /= A%value%bytes)) then
            call setup_given(p, A, stat)
        else
            stat = c_advance(p%handle, A)
        end if
    end subroutine

    subroutine setup_assembled(p, A, stat)
        type(tl_preconditioner), intent(in) :: p
        type(tl_matrix), intent(in) :: A
        integer, intent(out) :: stat
        call setup_given(p, A%given, stat)
    end subroutine

    subroutine refresh_assembled(p, A, stat)
        type(tl_preconditioner), intent(in) :: p
        type(tl_matrix), intent(in) :: A
        integer, intent(out) :: stat
        stat = c_refresh(p%handle, A%given)
    end subroutine

    subroutine update_assembled(p, A, stat)
        type(tl_preconditioner), intent(in) :: p
        type(tl_matrix), intent(in) :: A
        integer, intent(out) :: stat
        stat = c_update(p%handle, A%given)
    end subroutine

    subroutine advance_assembled(p, A, stat)
        type(tl_preconditioner), intent(in) :: p
        type(tl_matrix), intent(in) :: A
        integer, intent(out) :: stat
        call advance_given(p, A%given, stat)
    end subroutine

    ! tl_solve or tl_multiply, once all ranks have found their arrays fit for it.
    integer function checked_call(operation, name, p, in, out) result(stat)
        procedure(c_solve) :: operation
        character(*), intent(in) :: name
        type(tl_preconditioner), intent(in) :: p
        type(c_array), intent(in) :: in, out
        stat = c_check_vectors(p%handle, name, in, out)
        if (stat == TL_OK) stat = operation(p%handle, in%address, out%address)
    end function
