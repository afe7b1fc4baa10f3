// Runs a script in QuickJS, which is compiled to WebAssembly. The script is given no function of the host, so the
// script cannot reach files, the network or timers. Each run has a new runtime, so nothing passes between uplinks.

import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSSyncVariant,
  type QuickJSWASMModule,
} from 'quickjs-emscripten-core';
import releaseBuild from '@jitl/quickjs-wasmfile-release-sync';
import { decodedLimits, problemOfData } from '../core/model/reading.ts';
import { describeError } from '../core/ports/log.ts';
import { memoryLimit, type RunRequest, type RunResult } from './runs.ts';

/** The types of Node 20 lack this global. */
declare const WebAssembly: { Memory: new (pages: { initial: number; maximum: number }) => never };

const pageSize = 64 * 1024;
/** The least memory that this build of QuickJS starts with. */
const initialPages = 256;
const stackSize = 256 * 1024;
/** QuickJS calls the interrupt handler once in this many steps. */
const stepsPerInterrupt = 10_000;

/** Published decoders often log, and export their functions for their makers' own tests. */
const prelude = `
  var console = { log() {}, info() {}, warn() {}, error() {}, debug() {} };
  var module = { exports: {} }, exports = module.exports;`;

/** `Decoder` and `Decode` are the conventions that The Things Network and ChirpStack had before `decodeUplink`. */
const findFunction = `(
  typeof decodeUplink === 'function' ? decodeUplink :
  typeof module.exports?.decodeUplink === 'function' ? (input) => module.exports.decodeUplink(input) :
  typeof Decoder === 'function' ? (input) => ({ data: Decoder(input.bytes, input.fPort) }) :
  typeof Decode === 'function' ? (input) => ({ data: Decode(input.fPort, input.bytes, input.variables) }) :
  (() => { throw 'the script defines no function decodeUplink(input)'; })())`;

const checkFunction = `${findFunction}, '{"data":{}}'`;

/** A field that is `undefined` becomes null, as it does in The Things Stack, for which the examples are written. */
function callOf({ input }: RunRequest): string {
  if (!input) return checkFunction;
  const json = JSON.stringify({ ...input, bytes: [...input.bytes] });
  return `((input) => {
    input.recvTime = new Date(input.recvTime);
    const { data, errors, warnings } = ${findFunction}(input) ?? {};
    return JSON.stringify({ data, errors, warnings }, (_, value) => (value === undefined ? null : value));
  })(JSON.parse(${JSON.stringify(json)}))`;
}

function failure(reason: string, cause: 'script' | 'memory' = 'script'): RunResult {
  return { type: 'failed', cause, reason: reason.slice(0, decodedLimits.errorLength).toWellFormed() };
}

const outOfMemory = failure(`the decoder needs more than ${memoryLimit / 2 ** 20} MiB of memory`, 'memory');

const textOf = (value: unknown): string => (typeof value === 'string' ? value : (JSON.stringify(value) ?? 'undefined'));

/** Some decoders give one text in place of a list. */
const listOf = (value: unknown): string[] => [value ?? []].flat().filter(Boolean).map(textOf);

function resultOfOutput(json: string): RunResult {
  if (json.length > 2 * decodedLimits.dataSize)
    return failure(`the result has ${json.length} characters as JSON, and the limit is ${decodedLimits.dataSize}`);
  const { data, errors, warnings } = JSON.parse(json) as Record<string, unknown>;
  if (listOf(errors).length > 0) return failure(listOf(errors).join('; '));
  if (data === undefined || data === null) return failure('decodeUplink returned neither data nor errors');
  const problem = problemOfData(data);
  return problem === undefined ? { type: 'decoded', data, warnings: listOf(warnings) } : failure(problem);
}

function resultOfThrown(thrown: unknown, file: string): RunResult {
  const { name, message, stack } = (thrown ?? {}) as Record<string, unknown>;
  // QuickJS throws null when the memory does not even hold an error.
  if (thrown === null || thrown === '' || message === 'out of memory') return outOfMemory;
  if (typeof message !== 'string') return failure(textOf(thrown));
  const line = typeof stack === 'string' ? /^\d+/.exec(stack.split(`${file}:`)[1] ?? '')?.[0] : undefined;
  return failure(`${typeof name === 'string' ? `${name}: ` : ''}${message}${line ? ` (${file}, line ${line})` : ''}`);
}

function evaluate(context: QuickJSContext, request: RunRequest): RunResult {
  const { name, source } = request.script;
  let output = '';
  for (const [code, file] of [
    [prelude, '<gateway>'],
    [source, name],
    [callOf(request), '<gateway>'],
  ] as const) {
    const evaluated = context.evalCode(code, file, { type: 'global' });
    try {
      if (evaluated.error) return resultOfThrown(context.dump(evaluated.error), name);
      output = context.typeof(evaluated.value) === 'string' ? context.getString(evaluated.value) : '{}';
    } finally {
      if (evaluated.alive) evaluated.dispose();
    }
  }
  return resultOfOutput(output);
}

export class Sandbox {
  private engine: QuickJSWASMModule | undefined;

  /** QuickJS's own memory limit miscounts in WebAssembly, so the size of the WebAssembly memory is the cap. */
  async load(): Promise<QuickJSWASMModule> {
    return (this.engine ??= await newQuickJSWASMModuleFromVariant(
      newVariant(releaseBuild as unknown as QuickJSSyncVariant, {
        wasmMemory: new WebAssembly.Memory({ initial: initialPages, maximum: memoryLimit / pageSize }),
        emscriptenModule: { printErr: () => undefined } as object,
      }),
    ));
  }

  async run(request: RunRequest): Promise<RunResult> {
    const engine = await this.load();
    const { timeoutMs, maxSteps = Infinity } = request;
    const deadline = performance.now() + timeoutMs;
    let steps = 0;
    let isTooSlow = false;
    let result: RunResult | undefined;
    try {
      const runtime = engine.newRuntime({
        maxStackSizeBytes: stackSize,
        interruptHandler: () => (isTooSlow ||= (steps += stepsPerInterrupt) > maxSteps || performance.now() > deadline),
      });
      const context = runtime.newContext();
      result = evaluate(context, request);
      context.dispose();
      runtime.dispose();
      if (result === outOfMemory) this.engine = undefined;
    } catch (error) {
      // The engine was stopped in the middle of its work, so its memory cannot be trusted.
      this.engine = undefined;
      result ??= failure(`the decoder could not be run: ${describeError(error)}`);
    }
    return isTooSlow ? { type: 'too-slow' } : result;
  }
}
