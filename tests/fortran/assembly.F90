#include "scalar.inc"
! Matrices from lists of entries.
module assembly_tests
    use fixture
    implicit none

contains

    subroutine check_assembled(p, A, stat, what)
        type(tl_preconditioner), intent(in) :: p
        type(tl_matrix), intent(in) :: A
        integer, intent(inout) :: stat
        character(*), intent(in) :: what
        if (stat == TL_OK) call tl_advance(p, A, stat)
        call check_ok(p, stat, what)
        call check_solves(p, what)
    end subroutine

    ! The first rank has all entries, as a host of MUMPS may.
    subroutine test_triplets()
        type(tl_preconditioner) :: p
        type(tl_matrix) :: A
        logical, save :: given(n, n)
        integer, save :: i_of(n, n)
        integer :: i, stat
        given = abs(dense) > 0 .and. rank == 0
        i_of = spread([(i, i=1, n)], 2, n)
        call create(p, '')
        call tl_setup(p, A, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'has not filled')
        associate (irn => pack(i_of, given), jcn => pack(transpose(i_of), given), entries => pack(dense, given))
            call tl_assemble(p, rows, irn, jcn, 2 * entries, A, stat)
            if (stat == TL_OK) call tl_setup(p, A, stat)
            if (stat == TL_OK) call tl_update(p, A, stat)
            if (stat == TL_OK) call tl_refresh(p, A, stat)
            if (stat == TL_OK) call tl_assemble(p, rows, irn, jcn, entries, A, stat)
            call check_assembled(p, A, stat, 'triplets')
            call tl_assemble(p, rows, int(irn, 8), int(jcn, 8), entries, A, stat)
            call check_assembled(p, A, stat, '64-bit triplets')
            call tl_assemble(p, rows, irn, jcn, entries(2:), A, stat)
            call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'value is too short')
        end associate
        call tl_destroy(p)
    end subroutine

    ! The inner faces come first, and both ranks list a face between them.
    subroutine test_faces()
        type(tl_preconditioner) :: p
        type(tl_matrix) :: A
        integer :: owner(4 * n), neighbour(4 * n), faces, inner, i, j, f, stat
        faces = 0
        call add_faces(.true.)
        inner = faces
        call add_faces(.false.)
        call create(p, '')
        associate (diagonal => [(dense(i, i), i=before + 1, before + rows)], &
            lower => [(dense(neighbour(f), owner(f)), f=1, inner)], upper => [(dense(owner(f), neighbour(f)), f=1, faces)])
            call tl_assemble(p, rows, owner(:faces), neighbour(:faces), diagonal, lower, upper, A, stat, inner=inner)
            call check_assembled(p, A, stat, 'faces')
            call tl_assemble(p, rows, owner(:faces), neighbour(:faces), diagonal, lower(2:), upper, A, stat)
            call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'lower is too short')
        end associate
        call tl_destroy(p)
    contains
        subroutine add_faces(within)
            logical, intent(in) :: within
            do i = before + 1, before + rows
                do j = merge(i + 1, 1, within), n
                    if (.not. abs(dense(i, j)) > 0 .or. (within .neqv. (j > before .and. j <= before + rows))) cycle
                    faces = faces + 1
                    owner(faces) = i
                    neighbour(faces) = j
                end do
            end do
        end subroutine
    end subroutine

    ! An element for each pair of neighbouring grid lines, which are the nodes. Inner lines lie in two.
    subroutine test_elements()
        type(tl_preconditioner) :: p
        type(tl_matrix) :: A
        integer :: nodes(2, side - 1), unknowns(2 * side, side - 1), e, i, stat
        SCALAR, save :: matrices(2 * side, 2 * side, side - 1)
        do e = 1, side - 1
            nodes(:, e) = [e, e + 1]
            unknowns(:, e) = [((e - 1) * side + i, i=1, 2 * side)]
            matrices(:, :, e) = dense(unknowns(:, e), unknowns(:, e))
            if (e > 1) matrices(:side, :side, e) = 0
        end do
        call create(p, 'block_size=12')
        call tl_assemble(p, rows, unknowns(:, rank + 1::ranks), matrices(:, :, rank + 1::ranks), A, stat)
        call check_assembled(p, A, stat, 'elements')
        call tl_assemble(p, rows / side, nodes(:, rank + 1::ranks), matrices(:, :, rank + 1::ranks), A, stat, TL_BLOCKS)
        call check_assembled(p, A, stat, 'elements with blocks')
        call tl_assemble(p, rows / side, nodes, matrices, A, stat)
        call check_refused(stat, TL_ERR_ARGUMENT, tl_message(p), 'needs (2, 2, 11)')
        call tl_destroy(p)
    end subroutine
end module
