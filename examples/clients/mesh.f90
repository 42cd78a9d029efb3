! Stands in for the mesh of your finite volume code: a square of cells, cut into a strip for each rank.
! A field holds this rank's cells, and then ghost copies of the cells next to them.
module mesh
    use mpi_f08
    implicit none
    integer, parameter :: side = 64
    integer, protected :: rank, cells, inner_faces, faces
    integer, allocatable, protected :: global_cell(:) ! of each cell and ghost
    ! The cells of each face. The inner faces come first; the others lead to a ghost.
    integer, allocatable, protected :: owner(:), neighbour(:)
    integer, private :: below, above, ghosts_below

contains

    subroutine make_mesh()
        integer :: ranks, before, ghosts_above, i
        call MPI_Comm_rank(MPI_COMM_WORLD, rank)
        call MPI_Comm_size(MPI_COMM_WORLD, ranks)
        before = side * (side * rank / ranks)
        cells = side * (side * (rank + 1) / ranks) - before
        below = merge(rank - 1, MPI_PROC_NULL, rank > 0)
        above = merge(rank + 1, MPI_PROC_NULL, rank + 1 < ranks)
        ghosts_below = merge(side, 0, rank > 0)
        ghosts_above = merge(side, 0, rank + 1 < ranks)
        allocate (global_cell, source=before + [(i, i=1, cells), (i - side, i=1, ghosts_below), &
            (cells + i, i=1, ghosts_above)])

        associate (west => pack([(i, i=1, cells)], [(mod(i, side) /= 0, i=1, cells)]), south => [(i, i=1, cells - side)])
            allocate (owner, source=[west, south, (i, i=1, ghosts_below), (cells - side + i, i=1, ghosts_above)])
            allocate (neighbour, source=[west + 1, south + side, (i, i=cells + 1, size(global_cell))])
            inner_faces = size(west) + size(south)
        end associate
        faces = size(owner)
    end subroutine

    ! Collective.
    subroutine update_ghosts(field)
        real(8), intent(inout), contiguous :: field(:)
        associate (last_below => cells + ghosts_below)
            call MPI_Sendrecv(field(:side), side, MPI_REAL8, below, 0, field(last_below + 1:), &
                size(field) - last_below, MPI_REAL8, above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
            call MPI_Sendrecv(field(cells - side + 1:cells), side, MPI_REAL8, above, 0, field(cells + 1:last_below), &
                ghosts_below, MPI_REAL8, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
        end associate
    end subroutine

    ! Collective.
    real(8) function dot(x, y)
        real(8), intent(in) :: x(:), y(:)
        call MPI_Allreduce(dot_product(x(:cells), y(:cells)), dot, 1, MPI_REAL8, MPI_SUM, MPI_COMM_WORLD)
    end function
end module
