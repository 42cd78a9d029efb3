#include "scalar.inc"
! Assertions, and a small nonsymmetric problem whose dense matrix every rank holds as the reference.
! Of three or more ranks, the first has no rows.
module fixture
    use mpi
    use twolevel
    implicit none
    integer, parameter :: side = 12, n = side**2
    character(*), parameter :: fixed_method = 'subdomains=6 overlap=1 storage=double enrich=0 tolerance=1e-12'
    integer :: rank, ranks, before, rows, checks = 0, failures = 0
    logical :: last_rank
    integer, allocatable :: row_start(:), column(:)
    SCALAR, allocatable :: dense(:, :), value(:), solution(:), b(:)

contains

    subroutine begin_tests()
        integer :: ierror, provided, idle, i, j
        call MPI_Init_thread(MPI_THREAD_FUNNELED, provided, ierror)
        call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
        call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)
        last_rank = rank == ranks - 1
        idle = merge(1, 0, ranks > 2)
        before = side * (side * max(rank - idle, 0) / (ranks - idle))
        rows = side * (side * (rank + 1 - idle) / (ranks - idle)) - before

        allocate (dense(n, n), row_start(rows + 1), solution(rows), b(rows))
        dense = 0
        do i = 1, n
            dense(i, i) = NUMBER(4.5d0, 0.3d0)
            if (mod(i, side) /= 1) dense(i, i - 1) = NUMBER(-1.5d0, 0.1d0)
            if (mod(i, side) /= 0) dense(i, i + 1) = -1
        end do
        do i = side + 1, n
            dense(i, i - side) = -1
            dense(i - side, i) = -1
        end do
        row_start(1) = 1
        do i = 1, rows
            row_start(i + 1) = row_start(i) + count(abs(dense(before + i, :)) > 0)
        end do
        allocate (column(row_start(rows + 1) - 1), value(row_start(rows + 1) - 1))
        column(:) = [(pack([(j, j=1, n)], abs(dense(before + i, :)) > 0), i=1, rows)]
        value(:) = [(dense(before + i, column(row_start(i):row_start(i + 1) - 1)), i=1, rows)]
        solution(:) = sample(1)
        b(:) = times_dense(solution)
    end subroutine

    ! A program that checked nothing fails.
    subroutine end_tests()
        integer :: totals(2), ierror
        call MPI_Allreduce([checks, failures], totals, 2, MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD, ierror)
        if (rank == 0) print '(i0, a, i0, a)', totals(1), ' checks, ', totals(2), ' wrong'
        call MPI_Finalize(ierror)
        if (totals(1) == 0 .or. totals(2) > 0) error stop 1
    end subroutine

    subroutine check(condition, what)
        logical, intent(in) :: condition
        character(*), intent(in) :: what
        checks = checks + 1
        if (condition) return
        failures = failures + 1
        print '(a, i0, 2a)', 'rank ', rank, ': wrong: ', what
    end subroutine

    subroutine check_ok(p, stat, what)
        type(tl_preconditioner), intent(in) :: p
        integer, intent(in) :: stat
        character(*), intent(in) :: what
        call check(stat == TL_OK, what//': '//tl_error_name(stat)//' '//tl_message(p))
    end subroutine

    ! Collective: the code is as expected, and all ranks have one message, which holds the words.
    subroutine check_refused(stat, expected, message, words)
        integer, intent(in) :: stat, expected
        character(*), intent(in) :: message, words
        character(1024) :: first
        integer :: ierror
        first = message
        call MPI_Bcast(first, len(first), MPI_CHARACTER, 0, MPI_COMM_WORLD, ierror)
        call check(stat == expected .and. message == first .and. index(message, words) > 0, &
            'wanted "'//words//'", got '//tl_error_name(stat)//' "'//message//'"')
    end subroutine

    logical function near(x, y)
        SCALAR, intent(in) :: x(:), y(:)
        near = size(x) == size(y)
        if (near) near = all(abs(x - y) <= 1d-9)
    end function

    function sample(seed) result(x)
        integer, intent(in) :: seed
        SCALAR :: x(rows)
        integer :: i
        x = [(NUMBER(sin(1d0 * seed * i), cos(2d0 * seed * i)), i=before + 1, before + rows)]
    end function

    ! Collective: the whole vector of which x is this rank's part.
    function whole(x)
        SCALAR, intent(in) :: x(:)
        SCALAR :: whole(n), own(n)
        integer :: ierror
        own = 0
        own(before + 1:before + rows) = x
        call MPI_Allreduce(own, whole, n * storage_size(own) / 64, MPI_REAL8, MPI_SUM, MPI_COMM_WORLD, ierror)
    end function

    function times_dense(x) result(y)
        SCALAR, intent(in) :: x(:)
        SCALAR :: y(rows), all_x(n)
        all_x = whole(x)
        y = matmul(dense(before + 1:before + rows, :), all_x)
    end function

    subroutine create(p, options)
        type(tl_preconditioner), intent(out) :: p
        character(*), intent(in) :: options
        integer :: stat
        call tl_create(p, MPI_COMM_WORLD, stat)
        if (stat == TL_OK) call tl_set(p, fixed_method//' '//options, stat)
        call check_ok(p, stat, 'create')
    end subroutine

    subroutine set_up(p)
        type(tl_preconditioner), intent(in) :: p
        integer :: stat
        call tl_setup(p, row_start, column, value, stat)
        call check_ok(p, stat, 'set up')
    end subroutine

    function applied(p, r) result(z)
        type(tl_preconditioner), intent(in) :: p
        SCALAR, intent(in) :: r(:)
        SCALAR :: z(rows)
        integer :: stat
        call tl_apply(p, r, z, stat)
        call check_ok(p, stat, 'apply')
    end function

    subroutine check_solves(p, what)
        type(tl_preconditioner), intent(in) :: p
        character(*), intent(in) :: what
        SCALAR :: x(rows)
        integer :: stat
        x = 0
        call tl_solve(p, b, x, stat)
        call check_ok(p, stat, what)
        call check(near(x, solution), what//': the solution')
    end subroutine

    integer function figure(p, name)
        type(tl_preconditioner), intent(in) :: p
        character(*), intent(in) :: name
        real(8) :: number
        integer :: stat
        call tl_get(p, name, number, stat)
        call check_ok(p, stat, name)
        figure = nint(number)
    end function
end module
