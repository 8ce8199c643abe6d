//! Running a target under libFuzzer, which keeps the inputs that reach new code. `scripts/fuzz` builds and starts this.
//!
//! The corpus and the findings are in the folder `FUZZ_FOLDER`. Time is processor time, so that a busy machine neither
//! shortens a run nor makes an input look like a hang.

use std::cell::Cell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, ptr};

use super::runner::number_from_env;

/// An input that takes more processor time than this is a hang.
const MAX_SECONDS_PER_INPUT: libc::time_t = 10;
/// `timeout` goes by the clock, and is only for an input that waits for ever.
const OPTIONS: &[&str] =
    &["-rss_limit_mb=2048", "-timeout=600", "-report_slow_units=600", "-len_control=20", "-print_final_stats=1"];

// What libFuzzer is told to do with an input.
const KEEP_IF_NEW: c_int = 0;
const DISCARD: c_int = -1;

type Callback = extern "C" fn(*const u8, usize) -> c_int;

unsafe extern "C" {
    fn LLVMFuzzerRunDriver(count: *mut c_int, arguments: *mut *mut *const c_char, callback: Callback) -> c_int;
}

struct Run<'a> {
    parse: &'a dyn Fn(&[u8]),
    folder: PathBuf,
    seconds: u64,
}

thread_local! {
    /// libFuzzer's callback has no argument for a context.
    static RUN: Cell<*const Run<'static>> = const { Cell::new(ptr::null()) };
}

/// The place and the message of the current input's first panic, on any thread.
static PANIC: Mutex<Option<(String, String)>> = Mutex::new(None);

/// Fuzzes `parse` for `FUZZ_SECONDS`, and ends the process.
pub fn run(samples: &[&[u8]], parse: &dyn Fn(&[u8])) {
    let folder = PathBuf::from(std::env::var_os("FUZZ_FOLDER").unwrap());
    let corpus = folder.join("corpus");
    fs::create_dir_all(&corpus).unwrap();
    for (index, sample) in samples.iter().enumerate() {
        fs::write(corpus.join(format!("sample-{index}")), sample).unwrap();
    }

    let mut arguments = vec!["fuzz".to_owned(), corpus.display().to_string()];
    arguments.push(format!("-artifact_prefix={}/findings/", folder.display()));
    arguments.push(format!("-dict={}", write_dictionary(&folder).display()));
    arguments.extend(OPTIONS.iter().map(|option| option.to_string()));
    let arguments: Vec<CString> = arguments.into_iter().map(|argument| CString::new(argument).unwrap()).collect();
    let mut pointers: Vec<*const c_char> = arguments.iter().map(|argument| argument.as_ptr()).collect();

    let run = Run { parse, folder, seconds: number_from_env("FUZZ_SECONDS").unwrap() };
    RUN.set(ptr::from_ref(&run).cast());
    panic::set_hook(Box::new(record_panic));

    // SAFETY: FFI. The handler only aborts, and the arguments outlive the call.
    unsafe {
        libc::signal(libc::SIGPROF, abort_hang as *const () as libc::sighandler_t);
        LLVMFuzzerRunDriver(&mut (pointers.len() as c_int), &mut pointers.as_mut_ptr(), try_input);
    }
}

/// Gives libFuzzer the numbers and tokens that the seeded tests insert.
fn write_dictionary(folder: &Path) -> PathBuf {
    let entry = |word: &[u8]| {
        let escaped: String = word.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        format!("\"{escaped}\"\n")
    };
    let path = folder.join("dictionary");
    fs::write(&path, super::mutate::dictionary().map(entry).collect::<String>()).unwrap();
    path
}

extern "C" fn try_input(data: *const u8, length: usize) -> c_int {
    // SAFETY: libFuzzer passes `length` bytes, on the thread of `run`, which is still in its call to the driver.
    let (input, run) = unsafe { (std::slice::from_raw_parts(data, length), &*RUN.get()) };

    if processor_seconds() >= run.seconds {
        // SAFETY: FFI. libFuzzer takes this signal as a request to print its figures and exit.
        unsafe { libc::raise(libc::SIGUSR1) };
    }

    restart_hang_timer();
    drop(panic::catch_unwind(AssertUnwindSafe(|| (run.parse)(input))));

    // The run goes on after a panic, so that one fault does not hide the others.
    let Some((place, message)) = PANIC.lock().unwrap().take() else { return KEEP_IF_NEW };
    let path = run.folder.join("findings").join(format!("panic-{place}"));
    if fs::metadata(&path).map_or(true, |known| known.len() > length as u64) {
        eprintln!("{message}");
        fs::write(path, input).unwrap();
    }
    DISCARD
}

fn record_panic(panic: &panic::PanicHookInfo<'_>) {
    let place = panic.location().map(|at| format!("{}-{}", at.file().replace('/', "-"), at.line()));
    PANIC.lock().unwrap().get_or_insert((place.unwrap_or_default(), panic.to_string()));
}

fn processor_seconds() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: FFI, with a valid pointer.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as u64
}

fn restart_hang_timer() {
    let seconds = |tv_sec| libc::timeval { tv_sec, tv_usec: 0 };
    let timer = libc::itimerval { it_interval: seconds(0), it_value: seconds(MAX_SECONDS_PER_INPUT) };
    // SAFETY: FFI, with a valid pointer.
    unsafe { libc::setitimer(libc::ITIMER_PROF, &timer, ptr::null_mut()) };
}

/// libFuzzer saves the input when the process aborts.
extern "C" fn abort_hang(_signal: c_int) {
    let message = "hang: the input took too much processor time\n";
    // SAFETY: FFI. A signal handler may call `write`.
    unsafe { libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len()) };
    std::process::abort();
}
