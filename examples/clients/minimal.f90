! The smallest Fortran program: each rank hands over its rows of a tridiagonal matrix, and tl_solve solves.
!
!     gfortran minimal.f90 $(pkg-config --cflags --libs twolevel-fortran) && mpiexec -n 2 ./a.out
program minimal
    use mpi
    use twolevel
    implicit none
    integer, parameter :: rows = 1000 ! on each rank
    real(8), parameter :: stencil(-1:1) = [-2, 3, -1]
    integer :: row_start(rows + 1), column(3 * rows), rank, ranks, i, j, k, entries, stat, ierror
    real(8) :: value(3 * rows), b(rows) = 0, x(rows) = 0
    type(tl_preconditioner) :: p

    call MPI_Init(ierror)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierror)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierror)

    ! Global column numbers, from 1. b holds the row sums, so the solution is all ones.
    entries = 0
    row_start(1) = 1
    do i = 1, rows
        do k = -1, 1
            j = rank * rows + i + k
            if (j < 1 .or. j > ranks * rows) cycle
            entries = entries + 1
            column(entries) = j
            value(entries) = stencil(k)
            b(i) = b(i) + stencil(k)
        end do
        row_start(i + 1) = entries + 1
    end do

    call tl_create(p, MPI_COMM_WORLD, stat)
    if (stat == TL_OK) call tl_set(p, 'tolerance=1e-10', stat)
    if (stat == TL_OK) call tl_setup(p, row_start, column, value, stat)
    if (stat == TL_OK) call tl_solve(p, b, x, stat)
    if (stat /= TL_OK .and. rank == 0) print '(a)', tl_message(p)
    call tl_destroy(p)

    print '(a, i0, a, es8.1)', 'rank ', rank, ': largest error', maxval(abs(x - 1))
    call MPI_Finalize(ierror)
    if (stat /= TL_OK .or. .not. all(abs(x - 1) < 1d-6)) error stop
end program
