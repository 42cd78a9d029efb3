! A Fortran program without MPI. It works with every build of the library.
!
!     gfortran serial.f90 $(pkg-config --cflags --libs twolevel-fortran) && ./a.out
program serial
    use twolevel
    implicit none
    ! Rows of [-2 3 -1], counted from 1. b holds the row sums, so the solution is all ones.
    integer :: row_start(4) = [1, 3, 6, 8], column(7) = [1, 2, 1, 2, 3, 2, 3], stat
    real(8) :: value(7) = [3, -1, -2, 3, -1, -2, 3], b(3) = [2, 0, 1], x(3) = 0
    type(tl_preconditioner) :: p

    call tl_create_serial(p, stat)
    if (stat == TL_OK) call tl_setup(p, row_start, column, value, stat)
    if (stat == TL_OK) call tl_solve(p, b, x, stat)
    if (stat /= TL_OK) error stop tl_message(p)
    call tl_destroy(p)

    print '(a, 3f10.6)', 'x =', x
    if (.not. all(abs(x - 1) < 1d-6)) error stop
end program
