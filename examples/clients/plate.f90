! Stands in for your simulation code: upwind convection-diffusion on a square plate, whose grid lines are
! shared out over the ranks. Fields are arrays u(side, lines), and the product needs no matrix.
module plate
    use mpi_f08
    implicit none
    integer, parameter :: side = 96
    integer, protected :: rank, ranks, lines_before, lines

contains

    subroutine start_plate()
        call MPI_Init()
        call MPI_Comm_rank(MPI_COMM_WORLD, rank)
        call MPI_Comm_size(MPI_COMM_WORLD, ranks)
        lines_before = side * rank / ranks
        lines = side * (rank + 1) / ranks - lines_before
    end subroutine

    ! South, west, centre, east and north of the operator A = mass - laplace + wind . grad.
    pure function stencil(mass, wind)
        real(8), intent(in) :: mass, wind
        real(8) :: stencil(5)
        stencil = [-1 - wind, -1 - wind, mass + 4 + 2 * wind, -1d0, -1d0]
    end function

    ! This rank's rows, with global columns counted from 1.
    subroutine assemble(weight, row_start, column, value)
        real(8), intent(in) :: weight(5)
        integer, allocatable, intent(out) :: row_start(:), column(:)
        real(8), allocatable, intent(out) :: value(:)
        integer :: row, global, first, last
        logical :: inside(5)
        allocate (row_start(side * lines + 1), column(5 * side * lines), value(5 * side * lines))
        row_start(1) = 1
        do row = 1, side * lines
            global = side * lines_before + row
            inside = [global > side, mod(row, side) /= 1, .true., mod(row, side) /= 0, global <= side**2 - side]
            first = row_start(row)
            last = first + count(inside) - 1
            column(first:last) = pack(global + [-side, -1, 0, 1, side], inside)
            value(first:last) = pack(weight, inside)
            row_start(row + 1) = last + 1
        end do
    end subroutine

    ! Collective: y = A x.
    subroutine multiply(weight, x, y)
        real(8), intent(in) :: weight(5), x(side, lines)
        real(8), intent(out) :: y(side, lines)
        real(8) :: u(0:side + 1, 0:lines + 1)
        integer :: below, above
        below = merge(rank - 1, MPI_PROC_NULL, rank > 0)
        above = merge(rank + 1, MPI_PROC_NULL, rank + 1 < ranks)
        u = 0
        u(1:side, 1:lines) = x
        call MPI_Sendrecv(x(:, 1), side, MPI_REAL8, below, 0, u(1:side, lines + 1), side, MPI_REAL8, above, 0, &
            MPI_COMM_WORLD, MPI_STATUS_IGNORE)
        call MPI_Sendrecv(x(:, lines), side, MPI_REAL8, above, 0, u(1:side, 0), side, MPI_REAL8, below, 0, &
            MPI_COMM_WORLD, MPI_STATUS_IGNORE)
        y = weight(1) * u(1:side, 0:lines - 1) + weight(2) * u(0:side - 1, 1:lines) + weight(3) * x &
            + weight(4) * u(2:side + 1, 1:lines) + weight(5) * u(1:side, 2:lines + 1)
    end subroutine

    ! Collective.
    real(8) function dot(x, y)
        real(8), intent(in) :: x(side, lines), y(side, lines)
        call MPI_Allreduce(sum(x * y), dot, 1, MPI_REAL8, MPI_SUM, MPI_COMM_WORLD)
    end function

    ! A field to test against.
    function known_field() result(u)
        real(8) :: u(side, lines)
        integer :: i, j
        u = reshape([((1 + sin(0.1d0 * i * (lines_before + j)) / 2, i=1, side), j=1, lines)], shape(u))
    end function

    ! Collective: ends the run, with an error unless u is the exact field.
    subroutine finish_plate(u, exact)
        real(8), intent(in) :: u(side, lines), exact(side, lines)
        real(8) :: error
        error = sqrt(dot(u - exact, u - exact) / dot(exact, exact))
        if (rank == 0) print '(a, es8.1)', 'relative error', error
        call MPI_Finalize()
        if (.not. error < 1d-7) error stop
    end subroutine
end module
