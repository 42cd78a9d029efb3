#include "scalar.inc"
! The shapes of arrays that serve as vectors, and the calls that return text.
module vector_tests
    use fixture
    implicit none

contains

    subroutine test_array_shapes()
        type(tl_preconditioner) :: p
        SCALAR :: z(rows), long(rows + 3), table(2, rows), field(side, rows / side)
        integer :: stat
        call create(p, '')
        call set_up(p)
        z = applied(p, b)

        long = 7
        call tl_apply(p, [b, b], long, stat)
        call check(stat == TL_OK .and. near(long(:rows), z), 'long arrays')
        call check(all(abs(long(rows + 1:) - 7) <= 0), 'what lies past the rows')
        long(:rows) = b
        call tl_apply(p, long, stat)
        call check(stat == TL_OK .and. near(long(:rows), z), 'in place')

        table(1, :) = b
        call tl_apply(p, table(1, :), table(2, :), stat)
        call check(stat == TL_OK .and. near(table(1, :), b) .and. near(table(2, :), z), 'strided sections')
        call tl_apply(p, reshape(b, shape(field)), field, stat)
        call check(stat == TL_OK .and. near(reshape(field, [rows]), z), 'arrays of rank 2')
        long = 0
        call legacy_apply(b, long)
        call check(stat == TL_OK .and. near(long(:rows), z), 'assumed sizes')

        call tl_multiply(p, solution, z, stat)
        call check(stat == TL_OK .and. near(z, b), 'tl_multiply')
        call tl_destroy(p)
    contains
        subroutine legacy_apply(r, x)
            SCALAR, intent(in) :: r(*)
            SCALAR, intent(inout) :: x(*)
            call tl_apply(p, r, x, stat)
        end subroutine
    end subroutine

    subroutine test_apply_many()
        type(tl_preconditioner) :: p
        SCALAR :: r(rows, 2), z(rows, 2), tall(rows + 2, 3), x(n), y(n), Mx(n), adjoint_y(n)
        integer :: j, stat
        call create(p, '')
        call set_up(p)
        r = reshape([sample(2), sample(3)], shape(r))
        call tl_apply_many(p, TL_PLAIN, r, z, stat)
        call check_ok(p, stat, 'a block')
        tall = 7
        call tl_apply_many(p, TL_PLAIN, r, tall, stat)
        call check_ok(p, stat, 'a block into a taller one')
        do j = 1, 2
            call check(near(z(:, j), applied(p, r(:, j))), 'a block equals its vectors')
            call check(near(tall(:rows, j), z(:, j)), 'columns of different lengths')
        end do
        call check(all(abs([tall(rows + 1:, :), tall(:, 3)] - 7) <= 0), 'what lies past the block')

        x = whole(r(:, 1))
        y = whole(r(:, 2))
        Mx = whole(z(:, 1))
        call tl_apply_many(p, TL_ADJOINT, r, stat)
        adjoint_y = whole(r(:, 2))
        call check(stat == TL_OK .and. near([dot_product(y, Mx)], [dot_product(adjoint_y, x)]), 'the adjoint')
        call tl_apply_many(p, TL_PLAIN, r(:, :0), stat)
        call check_ok(p, stat, 'no vectors')
        call tl_destroy(p)
    end subroutine

    subroutine test_texts()
        type(tl_preconditioner) :: p
        type(tl_option) :: option
        character(40) :: padded
        integer :: count, stat
        logical :: has_overlap
        call create(p, '')
        padded = 'overlap=2'
        call tl_set(p, padded, stat)
        call set_up(p)
        padded = 'subdomains'
        call check(figure(p, padded) == 6, 'a name with trailing blanks')
        call check(index(tl_options(p), 'overlap=2') > 0, 'tl_options: '//tl_options(p))
        call tl_set(p, tl_options(p), stat)
        call check_ok(p, stat, 'tl_set takes tl_options')
        call tl_destroy(p)

        call check(tl_error_name(TL_NOT_CONVERGED) == 'TL_NOT_CONVERGED', 'tl_error_name')
        call check(len(tl_version()) >= 5 .and. verify(tl_version(), '0123456789.') == 0, 'tl_version')
        has_overlap = .false.
        do count = 1, 1000
            call tl_option_at(count, option, stat)
            if (stat /= TL_OK) exit
            if (option%name == 'overlap') has_overlap = option%default_value == 'auto' .and. option%help /= ''
        end do
        call check(stat == TL_ERR_ARGUMENT .and. has_overlap, 'tl_option_at')
    end subroutine
end module
