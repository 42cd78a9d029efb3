! A program without MPI, for a build without it. The solution is [1, 2].
program serial
    use twolevel
    implicit none
    type(tl_preconditioner) :: p
    real(8) :: x(2) = 0
    integer :: stat

    call tl_create_serial(p, stat)
    if (stat == TL_OK) call tl_setup(p, [1, 2, 4], [1, 1, 2], [2d0, -1d0, 4d0], stat)
    if (stat == TL_OK) call tl_solve(p, [2d0, 7d0], x, stat)
    if (stat /= TL_OK) print '(a)', tl_message(p)
    call tl_destroy(p)
    if (stat /= TL_OK .or. .not. all(abs(x - [1, 2]) < 1d-6)) error stop
end program
