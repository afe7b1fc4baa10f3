// Holds the code to the import directions of docs/architecture.md.

import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** What each room may import besides itself. The first room that a file lies in counts. */
const rooms: Record<string, string[]> = {
  'src/core/': [],
  'src/common/': ['src/core/'],
  'src/store/': ['src/core/', 'src/common/'],
  'src/msgin5g/': ['src/core/', 'src/common/'],
  'src/server/': ['src/core/', 'src/common/', 'src/msgin5g/'],
  'src/admin/': ['src/core/', 'src/common/'],
  'src/demo/': ['src/core/', 'src/common/', 'adapters/'],
  'src/config/': ['src/core/', 'src/common/', 'src/msgin5g/', 'src/server/', 'src/admin/'],
  'src/cli/': ['src/'],
  ...Object.fromEntries(
    readdirSync('adapters').map((name) => [`adapters/${name}/`, ['src/core/adapter.ts', 'src/common/']]),
  ),
};

/** The core has no sockets, files, SQL or HTTP. */
const packagesOfCore = new Set(['zod', 'node:buffer', 'node:crypto', 'node:timers/promises']);
const databases = new Set(['pg', 'better-sqlite3']);

function isAllowed(file: string, room: string, specifier: string): boolean {
  if (specifier.startsWith('.'))
    return [room, ...(rooms[room] ?? [])].some((start) => join(dirname(file), specifier).startsWith(start));
  if (room === 'src/core/') return packagesOfCore.has(specifier);
  return room === 'src/store/' || !databases.has(specifier);
}

function breachesIn(file: string): string[] {
  const room = Object.keys(rooms).find((start) => file.startsWith(start));
  if (room === undefined) return [`${file} lies in no room`];
  const imports = readFileSync(file, 'utf8').matchAll(
    /(?:^(?:import|export|\})[^'\n]*from |^import |import\()'([^']+)'/gm,
  );
  return [...imports].flatMap(([, specifier = '']) =>
    isAllowed(file, room, specifier) ? [] : [`${file} may not import ${specifier}`],
  );
}

const files = ['src', 'adapters'].flatMap((top) =>
  readdirSync(top, { recursive: true, encoding: 'utf8' }).map((name) => join(top, name)),
);
const breaches = files.filter((file) => file.endsWith('.ts')).flatMap(breachesIn);
console.log(breaches.length > 0 ? breaches.join('\n') : 'Every import keeps to its direction.');
process.exitCode = breaches.length > 0 ? 1 : 0;
