// `jobs`, with a file of phone numbers and a real SMPP link.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCommand } from '../../bench/support/gateway-process.ts';
import { account, device, startSmsc } from '../adapters/smpp/rig.ts';
import { adminToken, startGateway } from '../support/gateway.ts';
import { workbook } from '../support/workbook.ts';

test('a campaign from a spreadsheet is checked, estimated, sent and listed', { timeout: 120_000 }, async () => {
  const smsc = await startSmsc();
  smsc.automatic = true;
  const devices = [device('ann', '+447400100010'), device('bo', '+447400100011')];
  const gateway = await startGateway({ adapters: { sms: account(smsc.port, { country: 'GB' }) }, devices });
  const cli = (...args: string[]) => runCommand(['jobs', ...args, '--config', gateway.file]);
  const upload = async (job: object, content: string | Uint8Array) => {
    const body = new Blob([JSON.stringify({ text: 'Hi {Name}', dryRun: true, ...job }), '\n', content]);
    const headers = { authorization: `Bearer ${adminToken}` };
    const response = await fetch(`${gateway.daemon.adminUrl}/api/v1/job-files`, { method: 'POST', headers, body });
    return { status: response.status, ...((await response.json()) as object) };
  };

  const bad = ['Phone,Name', '07400 100010,Ann', '07400 999999,Al', 'bo,', '4.474E+11,Cy', 'bo,Bo,Bo'].join('\n');
  expect(await upload({ dryRun: false }, bad)).toMatchObject({
    status: 400,
    invalidParams: [
      { param: 'row 3', reason: '07400 999999: no device has this number' },
      { param: 'row 4', reason: 'the column name is empty' },
      { param: 'row 5', reason: expect.stringContaining('scientific notation') },
      { param: 'row 6', reason: expect.stringContaining('more cells than the header') },
    ],
  });
  // A single zero octet does not make a file UTF-16, and Nan is a name.
  expect(await upload({}, 'to,Name\nann,A\0n\nann,NaN\nann,NULL\nann,\u001b[1mAnn\nann,Nan\nbo,"B\no"')).toMatchObject({
    invalidParams: [
      { param: 'row 2', reason: 'the column name holds a control character' },
      { param: 'row 3', reason: 'the column name holds NaN: a program has written this for a missing value' },
      { param: 'row 4', reason: expect.stringContaining('missing value') },
      { param: 'row 5', reason: 'the column name holds a control character' },
    ],
  });
  expect(await upload({ name: 'a.csv' }, 'to,Surname\nann,A')).toMatchObject({
    detail: 'the text has {name}, but a.csv has only the columns to, Surname',
  });
  expect(await upload({}, 'ann\nbo')).toMatchObject({ status: 400, detail: expect.stringContaining('no header row') });
  const sheet = workbook({
    List: [
      ['Customer', 'Name'],
      ['ann', 'Ann'],
      ['bo', 'Bo'],
    ],
  });
  expect(await upload({ column: 'customer' }, sheet)).toMatchObject({ estimate: { recipients: 2, smsParts: 2 } });

  const file = join(gateway.directory, 'list.csv');
  writeFileSync(
    file,
    ['\ufeffId;Mobile;Name', '1;07400 100010;Ann', '2;+447400100011;Бо', '3;447400100010;Twice'].join('\r\n'),
  );
  const text = `Hi {Name}. ${'x'.repeat(80)}`;
  const add = ['add', text, '--file', file, '--id', 'sale', '--window', '0:00-24:00', '--time-zone', 'Asia/Kolkata'];
  const added = await cli(...add, '--wait');
  expect([added.stderr, added.status]).toEqual(['', 0]);
  expect(added.stdout).toContain('Added the job sale: 2 recipients, 2 by SMS in 3 parts, 1 duplicate left out.');
  expect(added.stdout).toMatch(/Progress +\[#{30}\] 100% 2 delivered, 0 failed/);
  expect((await cli(...add)).stdout).toBe('The job sale was added earlier, and is done. Nothing new was started.\n');
  expect(smsc.submits.all.map(({ short_message: { message } }): string => message.slice(0, 6)).sort()).toEqual([
    'Hi Ann',
    'Hi Бо.',
    'xxxxxx',
  ]);

  const [listed, outcomes, refused] = await Promise.all([cli('list'), cli('outcomes', 'sale'), cli('cancel', 'sale')]);
  expect(listed.stdout).toMatch(/sale +- +done +2 +0 +0 +2 +0/);
  expect(outcomes.stdout).toContain("07400 100010,ann,delivered,sale,\r\n'+447400100011,bo,delivered,sale,\r\n");
  expect((await gateway.admin('GET', '/jobs/sale/outcomes.csv')).body).toBe(outcomes.stdout);
  expect([refused.status, refused.stderr.trim()]).toEqual([1, 'the job sale is already done']);
  expect((await gateway.admin('GET', '/changes')).body.changes).toMatchObject([
    { change: 'added the job sale, for 2 recipients' },
  ]);

  await gateway.admin('POST', '/jobs', {
    jobId: 'later',
    text: 'hi',
    to: ['ann'],
    startAt: new Date(Date.now() + 3_600_000),
  });
  await gateway.admin('POST', '/jobs/later/pause');
  expect((await runCommand(['status', '--config', gateway.file])).stdout).toContain('JOB PAUSED: later: by admin');
});
