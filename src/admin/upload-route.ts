// Imports a CSV file or a workbook from a request body. YAML can be imported only with the CLI, because here its
// references would be resolved against the service's own files and environment variables.

import type { Context } from 'koa';
import { z } from 'zod';
import { checkBody } from '../common/json-body.ts';
import { identifier } from '../common/settings.ts';
import { recordChange } from './api/changes.ts';
import { describeImport, startImport, stepsOf } from './api/import-steps.ts';
import type { Caller } from './api/operation.ts';
import { importDevices } from './device-import.ts';
import { columnMapping, type UploadView } from './import-views.ts';
import { NoteList } from './import-wording.ts';
import { withErrorsAsBadRequest, withUploadedFile } from './uploads.ts';

export const uploadInput = columnMapping.extend({
  name: identifier.optional().describe("The file's name, for errors and the list of changes."),
  sheet: identifier.optional(),
  encoding: identifier.optional(),
  merge: z.enum(['true', 'false']).default('false').describe("Add routes beside a device's other routes."),
  dryRun: z.enum(['true', 'false']).default('false').describe('Only check the file.'),
});

export function importUpload(context: Context, caller: Caller, dataDir: string): Promise<UploadView> {
  const { dryRun: checksOnly, merge, name, ...options } = checkBody(uploadInput, context.query);
  const dryRun = checksOnly === 'true';
  const warnings: string[] = [];
  const onWarning = (warning: string): void => void warnings.push(warning);
  const notes = new NoteList();
  return withUploadedFile(context, { dataDir, advice: '; use the command "devices import"' }, async (file) => {
    const rows = await caller.gateway.readDeviceTable(file, { ...options, name: name ?? 'the file', onWarning });
    const steps = stepsOf(await startImport(caller, merge === 'true'), caller);
    const result = await importDevices(steps, withErrorsAsBadRequest(rows), { dryRun, onNote: notes.add });
    if (!dryRun && result.problems.length === 0) await recordChange(caller, ...describeImport(result, name));
    return { ...result, warnings: [...warnings, ...notes.warnings] };
  });
}
