// An OpenAPI 3.1 document from the schemas that the code itself checks with.

import { z } from 'zod';

export interface DocumentedRoute {
  name: string;
  method: string;
  path: string;
  summary: string;
  /** Its fields are path parameters where the path names them, and else the query or a POST's body. */
  input?: z.ZodObject;
  /** A schema for JSON, or another media type. */
  output: z.ZodType | string;
}

interface ObjectSchema {
  properties?: Record<string, object>;
  required?: string[];
}

const problemDetails = z.object({
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  cause: z.string(),
  invalidParams: z.array(z.object({ param: z.string(), reason: z.string() })).optional(),
});

export function openApiDocument(api: {
  title: string;
  description: string;
  root: string;
  routes: DocumentedRoute[];
}): object {
  const schemas: Record<string, unknown> = {};

  function describe(schema: z.ZodType): ObjectSchema {
    const converted = z.toJSONSchema(schema, {
      io: 'input',
      override({ jsonSchema }) {
        // The format says it more readably than zod's own pattern.
        if (jsonSchema.format) delete jsonSchema.pattern;
        if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
        if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      },
    });
    const text = JSON.stringify(converted).replaceAll('"#/$defs/', '"#/components/schemas/');
    const { $schema: _, $defs, ...described } = JSON.parse(text) as ObjectSchema & { $schema: string; $defs?: object };
    Object.assign(schemas, $defs);
    return described;
  }

  function inputOf({ method, path, input }: DocumentedRoute): object {
    const whole = input ? describe(input) : {};
    const { properties = {}, required = [] } = whole;
    const inPath = (name: string): boolean => path.includes(`{${name}}`);
    const parameters = Object.entries(properties)
      .filter(([name]) => inPath(name) || method !== 'POST')
      .map(([name, schema]) => ({
        name,
        in: inPath(name) ? 'path' : 'query',
        required: inPath(name) || required.includes(name),
        schema,
      }));
    const inBody = Object.entries(properties).filter(([name]) => !inPath(name) && method === 'POST');
    const body = {
      type: 'object',
      properties: Object.fromEntries(inBody),
      required: required.filter((name) => !inPath(name)),
    };
    const schema = '$ref' in whole ? whole : inBody.length > 0 && body;
    return {
      ...(parameters.length > 0 && { parameters }),
      ...(schema && { requestBody: { required: true, content: { 'application/json': { schema } } } }),
    };
  }

  const paths: Record<string, Record<string, object>> = {};
  for (const route of api.routes) {
    const { name: operationId, summary, output } = route;
    const content =
      typeof output === 'string' ? { [output]: {} } : { 'application/json': { schema: describe(output) } };
    const responses = { 200: { description: 'Done.', content }, default: { $ref: '#/components/responses/Problem' } };
    (paths[route.path] ??= {})[route.method.toLowerCase()] = { operationId, summary, ...inputOf(route), responses };
  }
  const problem = { 'application/problem+json': { schema: describe(problemDetails) } };
  return {
    openapi: '3.1.0',
    info: { title: api.title, description: api.description, version: '1' },
    servers: [{ url: api.root }],
    security: [{ token: [] }],
    paths,
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
      responses: { Problem: { description: 'Not done; `detail` says why.', content: problem } },
      schemas,
    },
  };
}
