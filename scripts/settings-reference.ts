// The configuration's reference page and JSON Schema, from the schemas that check the file.

import { httpCredentials } from '../src/common/http-credentials.ts';
import { clientTls, serverTls } from '../src/common/tls.ts';
import { loadAllAdapterTypes } from '../src/config/adapter-types.ts';
import { configSchema } from '../src/config/schema.ts';
import { branchesOf, type JsonSchema, jsonSchemaOf } from '../src/config/typed-values.ts';

const types = await loadAllAdapterTypes();

const cell = (text: string): string => text.replaceAll('|', '\\|');

export function markdownTable(heading: string[], rows: string[][]): string {
  return [heading, heading.map(() => '---'), ...rows].map((row) => `| ${row.map(cell).join(' | ')} |`).join('\n');
}

const typeWords: Record<string, string> = {
  string: 'text',
  integer: 'number',
  object: 'mapping',
  'duration-with-unit': 'duration',
  uri: 'URL',
};

/** Many settings take one of these. Each is explained once, under its title. */
const blocks = Object.entries({
  'Client TLS': jsonSchemaOf(clientTls),
  'Server TLS': jsonSchemaOf(serverTls),
  'HTTP credentials': jsonSchemaOf(httpCredentials),
});

const shapeOf = (schema: JsonSchema): string => JSON.stringify(branchesOf(schema).map(({ properties }) => properties));

function blockOf(schema: JsonSchema): string | undefined {
  return blocks.find(([, block]) => shapeOf(block) === shapeOf(schema))?.[0];
}

function kindOf(schema: JsonSchema): string {
  const block = blockOf(schema);
  if (block) return `[${block}](#${block.toLowerCase().replace(' ', '-')})`;
  const kinds = branchesOf(schema).flatMap(
    ({ type = 'any', format = type, items, const: only, enum: choices = only === undefined ? undefined : [only] }) => {
      if (choices) return choices.map((choice) => `\`${String(choice)}\``);
      return items ? `list of ${kindOf(items).replace('mapping', 'mappings')}` : (typeWords[format] ?? format);
    },
  );
  return [...new Set(kinds)].join(', ');
}

function rowsOf(schema: JsonSchema, path: string): string[][] {
  const rows = branchesOf(schema).flatMap(({ properties = {}, required = [], items, additionalProperties }) => [
    ...Object.entries(properties).flatMap(([key, child]) => {
      const name = path === '' ? key : `${path}.${key}`;
      const usual = JSON.stringify(child.default ?? {}).replaceAll('"', '');
      const fallback = required.includes(key) ? 'required' : ['{}', '[]', ''].includes(usual) ? '' : `\`${usual}\``;
      return [
        [`\`${name}\``, kindOf(child), fallback, child.description ?? ''],
        ...(blockOf(child) ? [] : rowsOf(child, name)),
      ];
    }),
    ...(items ? rowsOf(items, `${path}[]`) : []),
    ...(typeof additionalProperties === 'object' ? rowsOf(additionalProperties, `${path}.NAME`) : []),
  ]);
  return [...new Map(rows.map((row) => [row[0], row])).values()];
}

const settingsTable = (rows: string[][]): string => markdownTable(['Setting', 'Type', 'Default', 'Meaning'], rows);

const section = (title: string, schema: JsonSchema): string => `${title}\n\n${settingsTable(rowsOf(schema, ''))}\n`;

/** The table of `server` would be too long, so these settings get sections of their own. */
const subsections = [
  'server.builtin',
  'server.builtin.applications',
  'server.builtin.gateways',
  'server.builtin.peers',
];

function topSections(name: string, schema: JsonSchema): string[] {
  const rows = rowsOf(schema, name);
  // A setting at the top that is not a mapping, or a list of mappings, is the only row of its section.
  if (rows.length === 0) return [section(`## ${name}`, { properties: { [name]: schema } })];
  const titleOf = ([setting = '']: string[]): string =>
    subsections.findLast((path) => setting.startsWith(`\`${path}`)) ?? name;
  return [...new Set(rows.map(titleOf))].map((title) => {
    const introduction = title === name && schema.description ? `${schema.description}\n\n` : '';
    return `## ${title}\n\n${introduction}${settingsTable(rows.filter((row) => titleOf(row) === title))}\n`;
  });
}

export function settingsPage(introduction: string): string {
  const { adapters: _, ...sections } = jsonSchemaOf(configSchema).properties ?? {};
  return [
    introduction,
    ...Object.entries(sections).flatMap(([name, schema]) => topSections(name, schema)),
    '## adapters\n\nEach key of `adapters` is a name of your choice. The entry has a `type` and the settings of that type, as in `sms: { type: smpp, host: … }`.\n',
    ...types.flatMap(({ type, role, settings, routeOptions }) => [
      section(
        `### ${type}\n\nThe page [${type}](adapters/${type}.md) explains this adapter, which has the role ${role}.`,
        jsonSchemaOf(settings),
      ),
      ...(routeOptions ? [section("A route's `options`:", jsonSchemaOf(routeOptions))] : []),
    ]),
    '## Blocks that several settings take\n',
    ...blocks.map(([title, schema]) => section(`### ${title}`, schema)),
  ].join('\n');
}
