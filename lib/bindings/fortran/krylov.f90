    ! ---- Krylov solvers by reverse communication ----

    public :: tl_krylov_create, tl_krylov_set, tl_krylov_start, tl_krylov_next, tl_krylov_get
    public :: tl_krylov_create_serial, tl_krylov_message, tl_krylov_destroy

    type, public :: tl_krylov
        private
        type(c_ptr) :: handle = c_null_ptr
        integer(c_int64_t) :: rows = 0
        integer(c_int) :: bytes = 8 ! of a scalar
        real(c_double), pointer, contiguous :: b(:) => null() ! the copy that the solve reads
        type(c_request) :: request
        integer :: request_bytes = 0 ! the scalar size of this solve's requests, once it is checked
    end type

    ! What a request holds beside its vectors. After TL_CHECK the caller may change `converged`.
    type :: request_head
        integer :: what = TL_DONE
        logical :: converged = .false.
        integer :: iterations = 0
        real(c_double) :: residual = 0
    end type

    interface tl_krylov_create
        module procedure krylov_create_32, krylov_create_64
    end interface
    interface tl_krylov_create_serial
        module procedure krylov_create_serial_32, krylov_create_serial_64
    end interface

contains

    ! flags: TL_COMPLEX.
    subroutine krylov_create_64(k, comm, rows, stat, flags)
        type(tl_krylov), intent(out) :: k
        integer, intent(in) :: comm
        integer(c_int64_t), intent(in) :: rows
        integer, intent(out) :: stat
        integer, intent(in), optional :: flags
        stat = c_krylov_create(int(comm, c_int), rows, c_flags(flags), k%handle)
        if (stat == TL_OK) k%rows = rows
        if (iand(int(c_flags(flags)), TL_COMPLEX) /= 0) k%bytes = 16
    end subroutine

    subroutine krylov_create_32(k, comm, rows, stat, flags)
        type(tl_krylov), intent(out) :: k
        integer, intent(in) :: comm
        integer(c_int32_t), intent(in) :: rows
        integer, intent(out) :: stat
        integer, intent(in), optional :: flags
        call krylov_create_64(k, comm, int(rows, c_int64_t), stat, flags)
    end subroutine

    subroutine krylov_create_serial_64(k, rows, stat, flags)
        type(tl_krylov), intent(out) :: k
        integer(c_int64_t), intent(in) :: rows
        integer, intent(out) :: stat
        integer, intent(in), optional :: flags
        stat = c_krylov_create_serial(rows, c_flags(flags), k%handle)
        if (stat == TL_OK) k%rows = rows
        if (iand(int(c_flags(flags)), TL_COMPLEX) /= 0) k%bytes = 16
    end subroutine

    subroutine krylov_create_serial_32(k, rows, stat, flags)
        type(tl_krylov), intent(out) :: k
        integer(c_int32_t), intent(in) :: rows
        integer, intent(out) :: stat
        integer, intent(in), optional :: flags
        call krylov_create_serial_64(k, int(rows, c_int64_t), stat, flags)
    end subroutine

    subroutine tl_krylov_destroy(k)
        type(tl_krylov), intent(inout) :: k
        call c_krylov_destroy(k%handle)
        if (associated(k%b)) deallocate (k%b)
    end subroutine

    subroutine tl_krylov_set(k, options, stat)
        type(tl_krylov), intent(in) :: k
        character(*), intent(in) :: options
        integer, intent(out) :: stat
        stat = c_krylov_set(k%handle, trim(options)//c_null_char)
    end subroutine

    subroutine tl_krylov_get(k, name, value, stat)
        type(tl_krylov), intent(in) :: k
        character(*), intent(in) :: name
        real(c_double), intent(out) :: value
        integer, intent(out) :: stat
        value = 0
        stat = c_krylov_get(k%handle, trim(name)//c_null_char, value)
    end subroutine

    function tl_krylov_message(k) result(text)
        type(tl_krylov), intent(in) :: k
        character(:), allocatable :: text
        text = from_c(c_krylov_message(k%handle))
    end function

    subroutine krylov_start_views(k, b, x, stat)
        type(tl_krylov), intent(inout) :: k
        type(c_array), intent(in) :: b, x
        integer, intent(out) :: stat
        real(c_double), pointer, contiguous :: copy(:), unused(:)
        type(c_array) :: room
        integer :: failed
        allocate (copy(k%rows * (k%bytes / 8) + 1), stat=failed)
        room = c_array(length=k%rows, bytes=k%bytes)
        if (failed == 0) room%address = c_loc(copy)
        stat = c_krylov_start(k%handle, b, x, room)
        if (failed /= 0) return
        unused => copy
        if (stat == TL_OK) then
            unused => k%b
            k%b => copy
            k%request = c_request()
            k%request_bytes = 0
        end if
        if (associated(unused)) deallocate (unused)
    end subroutine

    ! Takes a step. Only a solve's first request has its type checked, which costs a reduction.
    subroutine krylov_step(k, request, bytes, stat)
        type(tl_krylov), intent(inout) :: k
        type(request_head), intent(inout) :: request
        integer, intent(in) :: bytes
        integer, intent(out) :: stat
        stat = TL_OK
        if (bytes /= k%request_bytes) stat = c_check_request(k%handle, int(bytes, c_int), k%bytes)
        if (stat /= TL_OK) then
            request = request_head()
            return
        end if
        k%request_bytes = bytes
        if (k%request%what == TL_CHECK) k%request%converged = merge(1_c_int, 0_c_int, request%converged)
        stat = c_krylov_next(k%handle, k%request)
        request = request_head(k%request%what, k%request%converged /= 0, k%request%iterations, &
            k%request%residual)
    end subroutine
