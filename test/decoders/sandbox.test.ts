// What a script can and cannot do. One engine serves all cases, so each case also shows that the engine survived the last.

import { expect, test } from 'vitest';
import { Sandbox } from '../../src/decoders/sandbox.ts';

const sandbox = new Sandbox();
const input = { bytes: Uint8Array.of(1, 255), fPort: 2, recvTime: 1e12, variables: { zone: '"7\u2028\\' } };
const run = (source: string, more = {}) =>
  sandbox.run({ script: { name: 'meter.js', source }, input, timeoutMs: 30_000, ...more });
const withBody = (body: string, more = {}) => run(`function decodeUplink(input) {\n${body}\n}`, more);

test.each([
  [
    'return { data: { sum: input.bytes[0] + input.bytes[1], isArray: Array.isArray(input.bytes) } }',
    { sum: 256, isArray: true },
  ],
  [
    'return { data: [input.fPort, input.recvTime.toISOString(), input.variables] }',
    [2, '2001-09-09T01:46:40.000Z', input.variables],
  ],
  ['console.log("x"); return { data: { a: undefined, b: NaN }, errors: [] }', { a: null, b: null }],
  ['globalThis.runs = (globalThis.runs ?? 0) + 1; return { data: { runs } }', { runs: 1 }],
  ['globalThis.runs = (globalThis.runs ?? 0) + 1; return { data: [runs] }', [1]],
  [
    'return { data: ["require", "process", "fetch", "setTimeout", "std", "os", "WebAssembly"].filter((name) => name in globalThis) }',
    [],
  ],
])('decodes: %s', async (body, data) => {
  expect(await withBody(body)).toEqual({ type: 'decoded', data, warnings: [] });
});

test.each([
  ['return { data: {}, errors: ["bad port", "short"] }', /^bad port; short$/],
  ['return { errors: "one text" }', /^one text$/],
  ['return input.none.length', /^TypeError: .* \(meter\.js, line 2\)$/],
  ['return {', /^SyntaxError: .* \(meter\.js, line 3\)$/],
  ['throw "x".repeat(9999)', /^x{500}$/],
  ['return import("node:fs")', /neither data nor errors/],
  ['return', /neither data nor errors/],
  ['const data = {}; data.self = data; return { data }', /circular/],
  ['return { data: "x".repeat(70000) }', /70002 octets as JSON, and the limit is 65536/],
  ['return { data: "x".repeat(1e6) }', /the limit is 65536/],
  ['let data = []; for (let i = 0; i < 40; i++) data = [data]; return { data }', /deeper than 32/],
  ['return decodeUplink(input)', /stack/],
  ['const all = []; for (;;) all.push(new Uint8Array(1e6))', /more than 32 MiB/],
  ['return { data: "x".repeat(5e7).split("").length }', /more than 32 MiB/],
])('fails: %s', async (body, reason) => {
  expect(await withBody(body)).toMatchObject({ type: 'failed', reason: expect.stringMatching(reason) });
});

test('a script cannot catch its interruption, at either cap', async () => {
  const body = 'for (;;) try { for (;;); } catch {}';
  expect(await withBody(body, { maxSteps: 50_000 })).toEqual({ type: 'too-slow' });
  expect(await withBody(body, { timeoutMs: 5 })).toEqual({ type: 'too-slow' });
  expect(await run('for (;;);', { timeoutMs: 5, input: undefined })).toEqual({ type: 'too-slow' });
});

test('the forms in which makers publish', async () => {
  for (const source of [
    'function Decoder(bytes, port) { return { port } }',
    'function Decode(fPort, bytes, variables) { return { port: variables.zone && bytes.length && fPort } }',
    'exports.decodeUplink = (input) => ({ data: { port: input.fPort } })',
    'module.exports = { port: (input) => input.fPort, decodeUplink(input) { return { data: { port: this.port(input) } } } }',
    'const decodeUplink = (input) => ({ data: { port: input.fPort } })',
    '\ufeff"use strict"; function decodeUplink({ fPort }) { return { data: { port: fPort } } } exports.decodeUplink = decodeUplink',
  ]) {
    expect(await run(source)).toMatchObject({ data: { port: 2 } });
    expect(await run(source, { input: undefined })).toMatchObject({ type: 'decoded' });
  }
  expect(await withBody('return { data: {}, warnings: ["low battery"] }')).toMatchObject({ warnings: ['low battery'] });
  expect(await run('var x', { input: undefined })).toMatchObject({ reason: expect.stringContaining('no function') });
});
