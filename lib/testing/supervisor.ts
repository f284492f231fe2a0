import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Socket } from 'node:net';
import { setImmediate } from '../support/timers';

/**
 * Runs its arguments as a program, prints the pid, and kills it when standard input closes. The
 * kernel closes that pipe however this process ends, which no exit handler could match. The shell
 * stays as the parent so that it leaves no zombie in a container without an init.
 */
const SUPERVISOR = `
trap '' HUP INT PIPE QUIT TERM
exec 3<&0
"$@" 3<&- >&2 &
program=$!
echo $program
exec >/dev/null 2>&1
{ read -r _ <&3; kill -KILL $program; } &
watcher=$!
wait $program
status=$?
kill -KILL $watcher
wait
exit $status
`;

const KEPT_OUTPUT = 2000;

/** A program that cannot outlive the process, or the worker thread, that started it. */
export class Supervised {
  /** The program's own process id, from shortly after its start. */
  pid: number | undefined;
  /** How it ended, once it has: its last output, or else its status. */
  ending: string | undefined;
  /** Resolves once it has ended. */
  readonly #ended: Promise<void>;
  readonly #shell: ChildProcessWithoutNullStreams;

  constructor(command: string, args: readonly string[], env: NodeJS.ProcessEnv) {
    const shell = spawn('/bin/sh', ['-c', SUPERVISOR, 'sh', command, ...args], { env });
    this.#shell = shell;
    let output = '';
    // Not `close`, which follows a `process.nextTick` that a test may have faked.
    this.#ended = new Promise((resolve) => {
      const end = (cause: string): void => {
        this.ending ??= output.trim() || cause;
        resolve();
      };
      shell.on('error', (error) => end(error.message));
      shell.on('exit', (code, signal) => {
        // The last output may still be in the pipe, which the next turn of the loop reads.
        setImmediate(() => setImmediate(end, `it ended with ${signal ?? `status ${code}`}`));
      });
    });
    // A process that is out of file descriptors gets no pipes, only the error.
    if (shell.pid === undefined) return;
    shell.stdout.on('data', (line: Buffer) => (this.pid = Number(line.toString())));
    shell.stderr.on('data', (text: Buffer) => {
      output = (output + text.toString()).slice(-KEPT_OUTPUT);
    });
  }

  /** Lets this process end while the program runs. */
  unref(): void {
    const shell = this.#shell;
    for (const handle of [shell, ...(shell.stdio as unknown as Socket[])]) handle.unref();
  }

  /** Ends the program at once. Resolves when it is gone, and its sockets with it. */
  async kill(): Promise<void> {
    if (this.ending !== undefined) return;
    this.#shell.ref();
    this.#shell.stdin.destroy();
    await this.#ended;
  }
}
