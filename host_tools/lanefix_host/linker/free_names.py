"""Names that cost no heap, because MicroPython's usual builds hold them in flash already.

None of them means anything to the compiler. On a build that lacks one, it is an ordinary name.
"""

FREE_NAMES = """
r id io re EIO INT PTR big bin dir doc erf hex inf map nan oct ord pow ps1 ps2 sep tau vfs zip INT8
LONG UINT VOID args argv ceil cosh dump erfc eval exec exit fabs fmod hash help imag iter json log2
mkfs modf pack rect seed seek send sinh sync tanh tell usys utf8 ARRAY EBADF EPERM INT16 INT32 INT64
SHORT UINT8 ULONG acosh ascii asinh atanh chdir cmath crc32 deque dumps expm1 floor frexp gamma
heapq input ioctl isinf isnan ldexp loads log10 mkdir mount polar print rfind rmdir sleep slice
throw trunc union BFINT8 BF_LEN BF_POS EACCES EAGAIN EEXIST EINVAL EISDIR ENODEV ENOENT ENOMEM
IOBase NATIVE RingIO UINT16 UINT32 UINT64 USHORT center choice digest enable filter getcwd getter
ignore insert lgamma locals modify random remove rindex rsplit setter sha256 sizeof stderr struct
umount unlink unpack BFINT16 BFINT32 BFUINT8 BytesIO ENOBUFS FLOAT32 FLOAT64 POLLERR POLLHUP POLLOUT
abs_tol closure compile complex deleter disable fromhex globals hashlib heapify heappop hexlify
indices isalpha isclose islower isspace isupper listdir maxsize newline popitem popleft randint
rel_tol reverse statvfs uniform BFUINT16 BFUINT32 EALREADY ENOTCONN LONGLONG StringIO binascii
builtins bytes_at calcsize copysign encoding endswith execfile fromkeys getvalue heappush ilistdir
issubset itemsize iterable keepends mem_info property readline readonly reversed schedule sleep_us
to_bytes ETIMEDOUT ULONGLONG addressof buffering byteorder dict_view errorcode factorial frozenset
heap_lock isenabled opt_level pack_into qstr_info randrange stack_use ticks_cpu unhexlify BIG_ENDIAN
EADDRINUSE ECONNRESET EOPNOTSUPP a2b_base64 appendleft b2a_base64 difference isdisjoint issubclass
issuperset namedtuple pend_throw rpartition separators splitlines unregister EINPROGRESS OrderedDict
classmethod collections getrandbits heap_unlock ECONNABORTED ECONNREFUSED EHOSTUNREACH bound_method
bytearray_at intersection version_info LITTLE_ENDIAN print_exception difference_update
intersection_update symmetric_difference symmetric_difference_update alloc_emergency_exception_buf
""".split()
