// Writes the pages that come from the code. With --check, it fails for a page that differs instead.

import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { stringify } from 'yaml';
import { adminOpenApi } from '../src/admin/openapi.ts';
import { failureCodes } from '../src/core/model/failure.ts';
import { extensionOpenApi } from '../src/msgin5g/extension-openapi.ts';
import { applicationsOpenApi } from '../src/server/frontends/http/openapi.ts';
import { generalSchema } from '../src/config/json-schema.ts';
import { markdownTable, settingsPage } from './settings-reference.ts';

const origin = 'Generated from the code by `npm run docs`.';

const configuration = `# Configuration

<!-- ${origin} -->

The gateway reads its settings from one YAML file, and \`msgin5g-gateway check\` names every mistake in that file. Only
\`gateway.id\` is required. [config/](../../config) has commented examples, and
[gateway.schema.json](../gateway.schema.json) gives an editor completion.

- In the tables, \`[]\` stands for each entry of a list, and \`NAME\` for a key of your choice. A "required" setting is
  required only if you give the mapping that holds it.
- A value is read as text unless its setting needs a number or a boolean, so \`0123\` and \`+15550100001\` need no quotes.
- A duration needs a unit: \`500ms\`, \`30s\`, \`5m\`, \`24h\` or \`7d\`.
- A size is a number of octets, or has the unit \`kB\`, \`KiB\`, \`MB\` or \`MiB\`, as in \`64KiB\`.
- A relative path starts at the configuration file's folder.
- \`\${NAME}\` and \`\${NAME:-default}\` insert an environment variable, \`\${file:PATH}\` inserts a file, and
  \`\${credential:NAME}\` inserts a [systemd credential](../guides/install.md#secrets). Inside \`{ }\` or \`[ ]\`, put such a
  value in quotes. Write \`$\${\` for a literal \`\${\`.
- The file may be in UTF-8, UTF-16 or Windows-1252, with any line endings.
- A reload applies most changes. The runbook lists the [settings that need a restart](../guides/runbook.md#change-the-configuration).
`;

const failures = `# Failure codes

<!-- ${origin} -->

A report's \`failureCause\` has a code, a colon and a reason, such as \`EXPIRED: not delivered within its time to live\`.
The reason quotes the network's own error if the network gave any. Match on the code: the codes are stable, and the
reasons are not.

${markdownTable(
  ['Code', 'Meaning'],
  Object.entries(failureCodes).map(([code, meaning]) => [`\`${code}\``, meaning]),
)}
`;

const yaml = (document: object): string => `# ${origin}\n${stringify(document, { aliasDuplicateObjects: false })}`;

const pages = {
  'docs/reference/configuration.md': settingsPage(configuration),
  'docs/reference/failure-codes.md': failures,
  'docs/gateway.schema.json': await generalSchema(),
  'docs/openapi/admin.yaml': yaml(adminOpenApi()),
  'docs/openapi/applications.yaml': yaml(applicationsOpenApi('http://127.0.0.1:8538')),
  'docs/openapi/extensions.yaml': yaml(extensionOpenApi()),
};

for (const [filepath, text] of Object.entries(pages)) {
  const formatted = await format(text, { ...(await resolveConfig(filepath)), filepath });
  if (existsSync(filepath) && readFileSync(filepath, 'utf8') === formatted) continue;
  if (process.argv.includes('--check')) {
    console.error(`${filepath} differs from the code; run: npm run docs`);
    process.exitCode = 1;
  } else {
    mkdirSync(dirname(filepath), { recursive: true });
    writeFileSync(filepath, formatted);
  }
}
