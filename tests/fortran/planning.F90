#include "scalar.inc"
! Coordinates, fields, the move to a stronger plan, and the history of a set-up.
module planning_tests
    use fixture
    implicit none

contains

    ! The fixture's rows, in pairs, are nodes on a grid of half its width.
    subroutine test_coordinates()
        type(tl_preconditioner) :: p
        real(8) :: table(3, rows / 2), too_wide(4, rows / 2)
        SCALAR :: rotation(rows)
        integer :: plain_size, i, node, stat
        do i = 1, rows / 2
            node = before / 2 + i - 1
            table(:, i) = [mod(node, side / 2), node / (side / 2), -1]
            rotation(2 * i - 1:2 * i) = [-table(2, i), table(1, i)]
        end do
        too_wide = 0
        call create(p, 'coarse_space=harmonic threshold=1e6 correction=woodbury block_size=2')
        call set_up(p)
        plain_size = figure(p, 'coarse_size')
        call check(.not. near(whole(applied(p, times_dense(rotation))), whole(rotation)), 'no rotation yet')

        ! With this correction, M A v = v for each near-null vector v.
        call tl_set_coordinates(p, table(:2, :), stat)
        call check_ok(p, stat, 'coordinates in a strided section')
        call set_up(p)
        call check(near(applied(p, times_dense(rotation)), rotation), 'the rotation is in the coarse space')
        call check_solves(p, 'coordinates')

        call tl_set_coordinates(p, too_wide, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'dimension')
        call tl_set_coordinates(p, stat)
        call check_ok(p, stat, 'no coordinates')
        call set_up(p)
        call check(figure(p, 'coarse_size') == plain_size, 'the coordinates are forgotten')
        call tl_destroy(p)
    end subroutine

    ! Any rows can stand for the pressures. The fixture has none of its own.
    subroutine test_fields()
        type(tl_preconditioner) :: p
        integer :: field(2, rows), i, stat
        field = 2
        field(1, :) = [(merge(1, 0, mod(before + i, 7) == 0), i = 1, rows)]
        call tl_create(p, MPI_COMM_WORLD, stat)
        call tl_set(p, 'method=fields tolerance=1e-12', stat)
        call tl_set_fields(p, field(2, :), stat)
        call check_refused(stat, TL_ERR_VALUE, tl_message(p), 'is 2')
        call tl_set_fields(p, field(1, :), stat)
        call check_ok(p, stat, 'fields in a strided section')
        call set_up(p)
        call check_solves(p, 'fields')
        call tl_set_fields(p, stat)
        call check_ok(p, stat, 'no fields')
        call tl_destroy(p)
    end subroutine

    ! The 7-point Laplacian on a cube: large enough that the first plan is not the strongest.
    subroutine test_improve()
        integer, parameter :: edge = 20, steps(3) = [1, edge, edge**2]
        type(tl_preconditioner) :: p
        integer, allocatable :: starts(:), columns(:)
        SCALAR, allocatable :: values(:), r(:), z(:), improved(:)
        character(:), allocatable :: history
        integer :: first, own, i, axis, way, row, next, stat
        first = edge**3 * rank / ranks
        own = edge**3 * (rank + 1) / ranks - first
        allocate (starts(own + 1), columns(7 * own), values(7 * own), r(own), z(own), improved(own))
        values(:) = -1
        starts(1) = 1
        do i = 1, own
            row = first + i
            columns(starts(i)) = row
            values(starts(i)) = 6
            next = starts(i) + 1
            do axis = 1, 3
                do way = -1, 1, 2
                    if (mod((row - 1) / steps(axis), edge) == merge(0, edge - 1, way < 0)) cycle
                    columns(next) = row + way * steps(axis)
                    next = next + 1
                end do
            end do
            starts(i + 1) = next
        end do
        r(:) = NUMBER(1d0, 2d0)

        call tl_create(p, MPI_COMM_WORLD, stat)
        call check(tl_history(p) == '', 'no history before a set-up')
        call tl_setup(p, starts, columns, values, stat)
        call check_ok(p, stat, 'the cube')
        history = tl_history(p)
        call check(index(history, 'aggregation') > 0, 'tl_history: '//history)
        call tl_apply(p, r, z, stat)
        call tl_improve(p, r, stat)
        call check_ok(p, stat, 'tl_improve with a residual')
        call tl_apply(p, r, improved, stat)
        call check(stat == TL_OK .and. .not. near(improved, z), 'the operator has changed')
        call check(tl_history(p) /= history, 'the history tells of it')
        call tl_destroy(p)
    end subroutine

    subroutine test_improve_refusals()
        integer, parameter :: most_plans = 50
        type(tl_preconditioner) :: p
        OTHER :: other(2 * rows)
        integer :: plan, stat
        other = 0
        call tl_create(p, MPI_COMM_WORLD, stat)
        call tl_set(p, 'tolerance=1e-12', stat)
        call tl_improve(p, b, stat)
        call check_refused(stat, TL_ERR_STATE, tl_message(p), 'tl_setup')
        call set_up(p)
        call tl_improve(p, b(:rows - merge(1, 0, last_rank)), stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'tl_improve: the vector is too short')
        call tl_improve(p, other, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'but the system is')
        do plan = 1, most_plans
            call tl_improve(p, stat)
            if (stat /= TL_OK) exit
        end do
        call check_refused(stat, TL_ERR_STATE, tl_message(p), 'plan')
        call check_solves(p, 'with the strongest plan')
        call tl_destroy(p)
    end subroutine
end module
