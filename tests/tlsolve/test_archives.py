"""Compressed files and archives."""
import bz2
import gzip
import io
import lzma
import os
import random
import tarfile
import unittest
import zipfile

from harness import Entries, ProgramTest, Vector, hypre_parts

A: Entries = [(0, 0, 2), (0, 1, 1), (1, 0, 1), (1, 1, 4), (2, 2, 5)]
X: Vector = [1, 2, 3]
BANNER = b"%%MatrixMarket matrix coordinate real general\n"
MATRIX = BANNER + b"3 3 5\n" + "".join(f"{i + 1} {j + 1} {a}\n" for i, j, a in A).encode()
OTHER = BANNER + b"3 3 3\n1 1 1\n2 2 1\n3 3 1\n"
COLUMN = b"%%MatrixMarket matrix array real general\n3 1\n"
B = COLUMN + b"4\n9\n15\n"
BOEING = b"title\n 3 1 1 1\nrsa 3 3 4 0\n(4I2) (4I2) (4F4.1)\n 1 3 4 5\n 1 2 2 3\n 2.0 1.0 4.0 5.0\n"
COLLECTION = {
    "m.1/README.txt": b"Nothing but words.\n",
    "m.1/._m.1.mtx": b"\0\5\26\7",
    "m.1/m.1_x.mtx": COLUMN + b"7\n7\n7\n",
    "m.1/m.1_b.mtx": B,
    "m.1/m.1_Zeros.mtx": OTHER,
    "m.1/m.1.mtx": MATRIX,
    "m.1/m.1_coord.mtx": b"%%MatrixMarket matrix array real general\n3 2\n0\n1\n2\n0\n0\n1\n",
}


def tar(files: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        folder = tarfile.TarInfo("folder")
        folder.type = tarfile.DIRTYPE
        archive.addfile(folder)
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


def zipped(files: dict[str, bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


class Archives(ProgramTest):
    def test_the_collection_with_its_own_b(self) -> None:
        backwards = dict(reversed(COLLECTION.items()))
        for data, ranks in [
            (gzip.compress(tar(COLLECTION)), 3),
            (tar(backwards), 1),
            (zipped(COLLECTION), 1),
            (tar({"m/m.rb": BOEING, "m/m_b.mtx": B}), 1),
            (zipped({"größe.mtx": MATRIX, "größe_b.txt": b"4\n9\n15\n"}), 1),
        ]:
            self.write_files({"m": data})
            self.assertEqual(self.assert_solves(X, "m", ranks=ranks), "")
            self.assertEqual(sorted(os.listdir(self.folder)), ["m", "x.mtx"])

    def test_vectors_from_an_archive(self) -> None:
        self.write_files({"m": tar(COLLECTION), "pair": zipped({"b.mtx": B, "A.mtx": MATRIX})})
        self.assert_solves(X, "m", "--rhs", "m", "--coordinates", "m")
        self.assert_solves(X, "pair", "--rhs", "pair")

    def test_parts_of_hypre(self) -> None:
        b = {"b.00001": b"2 2\n2 15\n", "b.00000": b"0 1\n0 4\n1 9\n"}
        parts = dict(reversed(hypre_parts("A", A, [1, 3]).items())) | b
        self.write_files({"m": tar(parts)} | {f"{name}.gz": gzip.compress(parts[name]) for name in parts})
        self.assert_solves(X, "m", "--rhs", "m")
        self.assert_solves(X, "A.00000.gz", "--rhs", "b.00000.gz")

    def test_pipes(self) -> None:
        self.assert_solves(X, "-", stdin=gzip.compress(MATRIX) + gzip.compress(b"4\n9\n15\n"))
        self.assert_refused("cannot come through a pipe", "-", stdin=tar(COLLECTION))

    def test_a_wrong_checksum_far_behind_the_matrix(self) -> None:
        padded = tar({"m/m.mtx": MATRIX}) + bytes(1 << 20)
        for compress, from_end in [(gzip.compress, 6), (bz2.compress, 2), (lzma.compress, 26)]:
            data = bytearray(compress(padded))
            self.write_files({"m": data})
            self.tlsolve("m")
            data[-from_end] ^= 1
            self.write_files({"m": data})
            self.assert_refused("corrupt", "m")

    def test_damage_is_named_as_the_cause(self) -> None:
        """Stored blocks leave the text in plain view, and it is longer than any buffer."""
        numbers = random.Random(1)
        text = MATRIX + b"".join(b"%% %r\n" % numbers.random() for _ in range(40000))
        for old, new in [(b"1 1 2", b"1 1 3"), (b"1 1 2", b"1 1 x")]:
            damaged = gzip.compress(text, 0).replace(old, new, 1)
            self.write_files({"m": damaged, "t": gzip.compress(tar({"m": text}), 0).replace(old, new, 1)})
            self.assert_refused("corrupt", "m")
            self.assert_refused("corrupt", "t")
            self.assert_refused("corrupt", "-", stdin=damaged)

    def test_escape_bytes_never_reach_the_terminal(self) -> None:
        for escape in (b"\x1b[2J", b"\x9b2J", "\x9b2J".encode(), b"\x07"):
            for data in (
                BANNER.replace(b"real", escape),
                MATRIX.replace(b"1 1 2", b"1 1 " + escape),
                BOEING.replace(b"4.0", escape[:3]),
                tar({escape.decode("latin-1"): BANNER}),
            ):
                self.write_files({"m": data})
                self.assertTrue("".join(self.tlsolve("m", status=2)).isprintable(), data[:80])

    def test_refusals(self) -> None:
        stored = zipped({"a.mtx": MATRIX}, zipfile.ZIP_STORED)
        for data, expected in [
            (tar({"a.mtx": MATRIX, "c.mtx": OTHER}), "both a.mtx and c.mtx"),
            (tar({"b.txt": b"4\n9\n15\n", "A.txt": MATRIX[len(BANNER):]}), BANNER.decode().strip()),
            (tar({"README": b"words\n", "b.mtx": B}), "holds no square matrix"),
            (zipped({"indptr.npy": b"\x93NUMPY\1\0", "data.npy": b"\x93NUMPY\1\0"}), "scipy.io.mmwrite"),
            (tar(COLLECTION | {"m.1/m.1.mtx": MATRIX + b"1 1 1\n"}), "m: m.1/m.1.mtx: line 8: more entries"),
            (tar(COLLECTION | {"m.1/m.1.mtx": BANNER + b"3 4 0\n"}), "m.1.mtx: line 2: the matrix is rect"),
            (tar(COLLECTION | {"m.1/m.1_b.mtx": B[:-3]}), "m.1_b.mtx: line 4: the file is cut off"),
            (gzip.compress(tar(COLLECTION))[:-60], "cut off or corrupt"),
            (stored.replace(b"3 3 5\n1 1 2", b"3 3 5\n1 1 7"), "cut off or corrupt"),
            (zipped({"a.mtx": BANNER + b"%" * (1 << 21)}), "longer than the limit"),
            (zipped({"a.mtx": BANNER + b"3000000000 3000000000 1\n"}), "past the limit"),
            (zipped({str(k): b"" for k in range(10001)}), "past the limit of 10000 files"),
        ]:
            with self.subTest(expected):
                self.write_files({"m": data})
                self.assert_refused(expected, "m")


if __name__ == "__main__":
    unittest.main()
