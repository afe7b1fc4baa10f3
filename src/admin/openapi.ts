import { type DocumentedRoute, openApiDocument } from '../common/openapi.ts';
import { uploadedImage } from './api/firmware.ts';
import { routedOperations } from './api/index.ts';
import { apiRoot } from './api/routes.ts';
import { uploadView } from './import-views.ts';
import { uploadInput } from './upload-route.ts';
import { addedJob } from '../common/jobs/schemas.ts';
import { outcomesFileInput } from './job-routes.ts';

const backup: DocumentedRoute = {
  name: 'backup',
  method: 'GET',
  path: '/backup',
  summary: 'A consistent copy of the SQLite store, made while the gateway runs',
  output: 'application/vnd.sqlite3',
};

const upload: DocumentedRoute = {
  name: 'importFile',
  method: 'POST',
  path: '/device-files',
  summary: 'Import a CSV file or an .xlsx workbook, all or nothing',
  input: uploadInput,
  upload: 'application/octet-stream',
  output: uploadView,
};

const jobFile: DocumentedRoute = {
  name: 'addJobFromFile',
  method: 'POST',
  path: '/job-files',
  summary:
    'Add a job for the recipients in a CSV file or an .xlsx workbook. The body is one line of JSON, and then the file. ' +
    'The JSON is the body of addJob without recipients, and may have name, column, sheet and encoding',
  upload: 'application/octet-stream',
  output: addedJob,
};

const firmwareImage: DocumentedRoute = {
  name: 'uploadFirmware',
  method: 'POST',
  path: '/firmware-images',
  summary: 'Store a firmware image for one job. Give the answer to addJob as `firmware.image`, within an hour',
  upload: 'application/octet-stream',
  output: uploadedImage,
};

const outcomesFile: DocumentedRoute = {
  name: 'jobOutcomesAsCsv',
  method: 'GET',
  path: '/jobs/{jobId}/outcomes.csv',
  summary: "The outcomes of all of a job's recipients",
  input: outcomesFileInput,
  output: 'text/csv',
};

export function adminOpenApi(): object {
  return openApiDocument({
    title: 'msgin5g-gateway admin API',
    description:
      "Served on `admin.listen`. Every operation needs an admin token. A reader's opens those with GET, but not the backup.",
    root: `http://127.0.0.1:8539${apiRoot}`,
    routes: [...routedOperations, backup, upload, jobFile, firmwareImage, outcomesFile],
  });
}
