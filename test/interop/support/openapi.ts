// Checks HTTP exchanges against the 3GPP OpenAPI files, which are not part of this project.

import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import addFormats from 'ajv-formats';
import { parse } from 'yaml';

const documents = new Map<string, any>();

/** Release 19's files are in the folder `rel19`, beside the folder of Release 18's. */
export const ofRelease19 = (file: string) => `../rel19/${file}`;

function load(file: string) {
  const folder = process.env.MSGIN5G_OPENAPI_DIR;
  if (!folder) throw new Error('set MSGIN5G_OPENAPI_DIR to the folder that holds the Release 18 OpenAPI files of 3GPP');
  if (!existsSync(join(folder, file))) throw new Error(`${file} is not in ${folder}`);
  if (!documents.has(file)) documents.set(file, parse(readFileSync(join(folder, file), 'utf8'), { uniqueKeys: false }));
  return documents.get(file);
}

/** Follows references until it has the thing itself, and the file that it stands in. */
function follow(node: any, file: string): { node: any; file: string } {
  if (!node?.$ref) return { node, file };
  const [target, pointer] = node.$ref.split('#');
  const targetFile = target ? join(dirname(file), target) : file;
  const found = pointer
    .split('/')
    .slice(1)
    .reduce((inner: any, key: string) => inner?.[key], load(targetFile));
  if (found === undefined) throw new Error(`${node.$ref} is not defined`);
  return follow(found, targetFile);
}

/** Only the properties that the value has are followed, so files for fields that nobody sends are not needed. */
function schemaFor(given: any, givenFile: string, values: any[]): any {
  const { node, file } = follow(given, givenFile);
  const { properties, items, additionalProperties, discriminator: _, nullable, ...schema } = node;
  const objects = values.filter((value) => typeof value === 'object' && value !== null);
  if (nullable && schema.type) schema.nullable = true;
  if (items) schema.items = schemaFor(items, file, objects.filter(Array.isArray).flat());
  if (properties) {
    const present = Object.keys(properties).filter((key) => objects.some((object) => key in object));
    schema.properties = Object.fromEntries(
      present.map((key) => [
        key,
        schemaFor(
          properties[key],
          file,
          objects.map((object) => object[key]),
        ),
      ]),
    );
  }
  if (additionalProperties !== undefined) {
    const isSchema = typeof additionalProperties === 'object';
    schema.additionalProperties = isSchema
      ? schemaFor(additionalProperties, file, objects.flatMap(Object.values))
      : additionalProperties;
  }
  for (const key of ['allOf', 'anyOf', 'oneOf'])
    schema[key] &&= schema[key].map((branch: any) => schemaFor(branch, file, values));
  return schema;
}

const ajv = new Ajv({ strict: false, allErrors: true, logger: false });
addFormats.default(ajv);

function violations(schema: any, file: string, value: unknown, what: string): string[] {
  const validate = ajv.compile(schemaFor(schema, file, [value]));
  return validate(value) ? [] : [`${what}: ${ajv.errorsText(validate.errors)} in ${JSON.stringify(value)}`];
}

/** Empty when the value fits a schema of `components.schemas`. */
export function schemaViolations(file: string, name: string, value: unknown) {
  return violations({ $ref: `#/components/schemas/${name}` }, file, value, name);
}

export interface Exchange {
  method: string;
  /** From the API's root, such as `/msgg-l3gdelivery/v1/deliver-message`. */
  path: string;
  query?: Record<string, string>;
  /** Leave it out for a request that is meant to be wrong. */
  request?: unknown;
  status?: number;
  response?: unknown;
  contentType?: string | null;
}

/** Empty when the exchange fits the operation that its path names in one of the files. */
export function exchangeViolations(
  files: string[],
  { method, path, query = {}, request, status, response, contentType }: Exchange,
): string[] {
  const what = `${method} ${path}`;
  for (const file of files) {
    const { servers, paths } = load(file);
    const root = servers[0].url.replace('{apiRoot}', '');
    const template = Object.keys(paths).find((key) =>
      new RegExp(`^${root}${key.replace(/\{\w+\}/g, '[^/]+')}$`).test(path),
    );
    const operation = template && paths[template][method.toLowerCase()];
    if (!operation) continue;
    const found: string[] = [];
    for (const [name, value] of Object.entries(query)) {
      const parameter = operation.parameters?.find((one: any) => one.in === 'query' && one.name === name);
      found.push(
        ...(parameter ? violations(parameter.schema, file, value, what) : [`${what} has no parameter ${name}`]),
      );
    }
    const [body] = Object.values<any>(follow(operation.requestBody, file).node?.content ?? {});
    if (request !== undefined && body) found.push(...violations(body.schema, file, request, what));
    if (status === undefined) return found;
    const answer = follow(
      operation.responses[status] ?? (status >= 400 ? operation.responses.default : undefined),
      file,
    );
    if (!answer.node) return [...found, `${what}: ${status} is not one of its answers`];
    const [type, content] = Object.entries<any>(answer.node.content ?? {})[0] ?? [];
    if (!type) return status < 400 && response ? [...found, `${what}: a ${status} has no body`] : found;
    if (contentType !== undefined && !contentType?.startsWith(type))
      found.push(`${what}: ${status} is ${type}, not ${contentType}`);
    return [...found, ...violations(content.schema, answer.file, response, `${what} ${status}`)];
  }
  return [`${what} is in none of ${files.join(', ')}`];
}
