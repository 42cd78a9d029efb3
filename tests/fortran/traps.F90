#include "scalar.inc"
! The module in a program that halts on floating-point exceptions, as under -ffpe-trap.
module trap_tests
    use, intrinsic :: ieee_exceptions
    use fixture
    implicit none

contains

    subroutine test_traps()
        type(tl_preconditioner) :: p
        SCALAR :: x(rows), z(rows)
        real(8) :: residual
        integer :: stat(9), k
        logical :: raised(size(ieee_all))
        x = 0
        call ieee_set_flag(ieee_all, .false.)
        do k = 1, size(ieee_usual)
            if (ieee_support_halting(ieee_usual(k))) call ieee_set_halting_mode(ieee_usual(k), .true.)
        end do
        call tl_create(p, MPI_COMM_WORLD, stat(1))
        call tl_set(p, 'preset=paper tolerance=1e-12 subdomains=6', stat(2))
        call tl_setup(p, row_start, column, value, stat(3))
        call tl_advance(p, row_start, column, value, stat(4))
        call tl_refresh(p, row_start, column, value, stat(5))
        call tl_apply(p, b, z, stat(6))
        call tl_solve(p, b, x, stat(7))
        call tl_get(p, 'residual', residual, stat(8))
        call tl_multiply(p, x, z, stat(9))
        call tl_destroy(p)
        call ieee_get_flag(ieee_all, raised)
        do k = 1, size(ieee_usual)
            if (ieee_support_halting(ieee_usual(k))) call ieee_set_halting_mode(ieee_usual(k), .false.)
        end do
        call check(.not. any(raised), 'no flag is left raised')
        call check(all(stat == TL_OK) .and. near(x, solution), 'a solve under traps')
    end subroutine
end module
