#include "scalar.inc"
! Reverse communication, with the dense product and no preconditioner.
module krylov_tests
    use fixture
    implicit none

contains

    ! Runs to the end; at TL_CHECK it declares convergence after `enough` iterations.
    subroutine iterate(k, request, enough, stat)
        type(tl_krylov), intent(inout) :: k
        type(REQUEST_TYPE), intent(inout) :: request
        integer, intent(in) :: enough
        integer, intent(out) :: stat
        do
            call tl_krylov_next(k, request, stat)
            select case (request%what)
            case (TL_MULTIPLY_REQUEST)
                request%out = times_dense(request%in)
            case (TL_PRECONDITION)
                request%out = request%in
            case (TL_CHECK)
                call check(near(request%out, b - times_dense(request%in)), 'TL_CHECK gives the residual')
                if (request%iterations >= enough) request%converged = .true.
            case default
                exit
            end select
        end do
    end subroutine

    subroutine test_reverse_communication()
        type(tl_krylov) :: k
        type(REQUEST_TYPE) :: request
        SCALAR, target :: x(rows + 1)
        real(8) :: iterations
        integer :: stat
        call tl_krylov_create(k, MPI_COMM_WORLD, int(rows, 8), stat, IS_COMPLEX * TL_COMPLEX)
        call tl_krylov_set(k, 'tolerance=1e-13 restart=100', stat)
        x = 0
        call tl_krylov_start(k, (b + b) / 2, x, stat)
        call iterate(k, request, huge(0), stat)
        call check(stat == TL_OK .and. request%converged .and. request%residual <= 1d-13, 'GMRES converges')
        call check(near(x(:rows), solution) .and. abs(x(rows + 1)) <= 0, 'to the solution')
        call tl_krylov_get(k, 'iterations', iterations, stat)
        call check(stat == TL_OK .and. nint(iterations) == request%iterations, 'tl_krylov_get')

        x = 0
        call tl_krylov_set(k, 'check=each max_iterations=5', stat)
        call tl_krylov_start(k, b, x, stat)
        call iterate(k, request, 3, stat)
        call check(stat == TL_OK .and. request%iterations == 3, "the caller's verdict ends the solve")
        call tl_krylov_start(k, b, x, stat)
        call iterate(k, request, huge(0), stat)
        call check_refused(stat, TL_NOT_CONVERGED, tl_krylov_message(k), '')
        call tl_krylov_destroy(k)
    end subroutine

    subroutine test_krylov_refusals()
        type(tl_krylov) :: k
        type(REQUEST_TYPE) :: request
        type(OTHER_REQUEST_TYPE) :: other_request
        SCALAR, target :: x(rows), table(2, rows)
        OTHER, target :: other(rows)
        integer :: stat
        call tl_krylov_create(k, MPI_COMM_WORLD, rows, stat, IS_COMPLEX * TL_COMPLEX)
        call tl_krylov_next(k, request, stat)
        call check(stat == TL_ERR_STATE .and. request%what == TL_DONE, 'a step before the start')
        x = 0
        other = 0
        table = 0
        if (last_rank) call tl_krylov_start(k, other + 1, other, stat)
        if (.not. last_rank) call tl_krylov_start(k, b, x, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_krylov_message(k), 'but the system is')
        call tl_krylov_start(k, b, x(:rows - merge(1, 0, last_rank)), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_krylov_message(k), 'x is too short')
        call tl_krylov_start(k, b, table(1, :), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_krylov_message(k), 'x is not contiguous')

        call tl_krylov_set(k, 'tolerance=1e-13', stat)
        call tl_krylov_start(k, b, x, stat)
        if (last_rank) call tl_krylov_next(k, other_request, stat)
        if (.not. last_rank) call tl_krylov_next(k, request, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_krylov_message(k), 'the request is')
        call iterate(k, request, huge(0), stat)
        call check(stat == TL_OK .and. near(x, solution), 'the solve goes on after the refusals')
        call tl_krylov_destroy(k)
        call tl_krylov_start(k, b, x, stat)
        call check(stat == TL_ERR_ARGUMENT, 'a destroyed solver')
    end subroutine
end module
