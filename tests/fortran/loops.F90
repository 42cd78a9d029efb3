#include "scalar.inc"
! New values, many right-hand sides, a handle without MPI, and an interrupted solve.
module loop_tests
    use fixture
    implicit none
    type(tl_preconditioner) :: watched

contains

    subroutine test_new_values()
        type(tl_preconditioner) :: p
        SCALAR :: before_update(rows), x(rows)
        integer :: stat
        call create(p, '')
        call set_up(p)
        before_update = applied(p, b)
        call tl_update(p, row_start, column, 2 * value, stat)
        call check_ok(p, stat, 'tl_update')
        call check(near(applied(p, b), before_update), 'tl_update keeps the preconditioner')
        x = 0
        call tl_solve(p, b, x, stat)
        call check(stat == TL_OK .and. near(2 * x, solution), 'tl_solve has the values of tl_update')
        call tl_advance(p, row_start, column, 4 * value, stat)
        call check_ok(p, stat, 'tl_advance')
        x = 0
        call tl_solve(p, b, x, stat)
        call check(stat == TL_OK .and. near(4 * x, solution), 'tl_solve has the values of tl_advance')
        call tl_destroy(p)
    end subroutine

    subroutine test_solve_many()
        integer, parameter :: columns = 3, ops(3) = [TL_PLAIN, TL_TRANSPOSE, TL_ADJOINT]
        type(tl_preconditioner) :: p
        SCALAR :: many_b(rows, columns), many_x(rows, columns), product(n)
        integer :: k, j, stat
        call create(p, '')
        call set_up(p)
        do k = 1, size(ops)
            do j = 1, columns
                if (ops(k) == TL_PLAIN) product = matmul(dense, whole(sample(j)))
                if (ops(k) == TL_TRANSPOSE) product = matmul(whole(sample(j)), dense)
                if (ops(k) == TL_ADJOINT) product = matmul(whole(sample(j)), CONJUGATE(dense))
                many_b(:, j) = product(before + 1:before + rows)
            end do
            many_x = 0
            call tl_solve_many(p, ops(k), many_b, many_x, stat)
            call check_ok(p, stat, 'tl_solve_many')
            call check(all([(near(many_x(:, j), sample(j)), j=1, columns)]), 'each column is solved')
        end do
        call tl_destroy(p)
    end subroutine

    ! Each rank solves a system of its own.
    subroutine test_serial()
        type(tl_preconditioner) :: p
        SCALAR :: values(3), known(2), x(2)
        integer :: stat
        values = [NUMBER(2d0 + rank, 1d0), NUMBER(1d0, 0d0), NUMBER(3d0, 0d0)]
        known = [NUMBER(1d0, 2d0), NUMBER(-1d0, 1d0)]
        x = 0
        call tl_create_serial(p, stat)
        if (stat == TL_OK) call tl_setup(p, [1, 3, 4], [1, 2, 2], values, stat)
        if (stat == TL_OK) call tl_solve(p, [sum(values(:2) * known), values(3) * known(2)], x, stat)
        call check_ok(p, stat, 'a serial handle')
        call check(near(x, known), 'a serial handle: the solution')
        call tl_destroy(p)
    end subroutine

    subroutine interrupt_a_solve(stage, iteration, residual)
        character(*), intent(in) :: stage
        integer, intent(in) :: iteration
        real(8), intent(in) :: residual
        if (last_rank .and. stage == 'solve' .and. iteration == 1 .and. residual > 0) call tl_interrupt(watched)
    end subroutine

    subroutine test_interrupt()
        SCALAR :: x(rows)
        integer :: stat
        call create(watched, 'coarse_space=none')
        call set_up(watched)
        call tl_set_monitor(watched, interrupt_a_solve, stat)
        x = 0
        call tl_solve(watched, b, x, stat)
        call check(stat == TL_INTERRUPTED, 'one rank interrupts all')
        call tl_set_monitor(watched, stat)
        call check_solves(watched, 'after an interruption')
        call tl_destroy(watched)
    end subroutine
end module
