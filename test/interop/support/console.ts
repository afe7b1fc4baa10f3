// The console in Chromium. Every page that a test leaves must fit a phone, and must have loaded nothing from elsewhere.
// With CONSOLE_SCREENSHOTS set to a folder, each test also leaves its last page there, wide and narrow.

import { join } from 'node:path';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchChromium } from '../../support/browser.ts';
import { adminToken, type TestGateway } from '../../support/gateway.ts';

export const markup = '<img src=x onerror="document.title=1"><b>bold</b>';

let browser: Browser;

/**
 * Keeps Chromium open for the calling test file. Each file must call this function itself: test files share their
 * processes, so a hook at the top of this module would run for only the first file that imports the module.
 */
export function useChromium() {
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser.close());
}

/** The elements that reach beyond the edge of their card, or of the screen. */
function cutOff(page: Page) {
  const edge = `Math.min(innerWidth, one.closest('.card')?.getBoundingClientRect().right ?? Infinity)`;
  const isBeyond = `(one) => one.getBoundingClientRect().right > ${edge} + 1 && !one.closest('thead, .plot, dialog, .outcome')`;
  return page.evaluate(
    `[...document.querySelectorAll('body *')].filter(${isBeyond}).map((one) => one.outerHTML.slice(0, 80))`,
  );
}

/** The texts whose contrast with their background is below the 4.5 that WCAG asks for. */
export function lowContrast(page: Page) {
  return page.evaluate(`{
    const context = document.createElement('canvas').getContext('2d', { willReadFrequently: true });
    const luminance = (layers) => {
      for (context.fillStyle of layers) context.fillRect(0, 0, 1, 1);
      const [red, green, blue] = [...context.getImageData(0, 0, 1, 1).data]
        .map((octet) => octet / 255)
        .map((share) => (share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4));
      return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
    };
    const behind = (one) => (one ? [...behind(one.parentElement), getComputedStyle(one).backgroundColor] : []);
    [...document.querySelectorAll('body *')]
      .filter((one) => one.checkVisibility() && [...one.childNodes].some((node) => node.data?.trim()))
      .flatMap((one) => {
        const ratio = luminance(behind(one)) / luminance([...behind(one), getComputedStyle(one).color]);
        return Math.max(ratio, 1 / ratio) < 4.5 ? [one.textContent + ': ' + ratio] : [];
      });
  }`);
}

/** Opens the console in a browser context of its own. Call it twice with one rig for two operators. */
export async function openConsole<Rig extends { gateway: TestGateway }>(
  rig: Rig,
  hash = `#token=${adminToken}`,
  options: BrowserContextOptions = {},
) {
  const { adminUrl } = rig.gateway.daemon;
  const page = await browser.newPage(options);
  const trouble: string[] = [];
  page.on('pageerror', (error) => trouble.push(error.message));
  page.on('request', (request) => request.url().includes(adminUrl) || trouble.push(request.url()));
  page.on('console', (line) => line.text().includes('Content Security Policy') && trouble.push(line.text()));
  onTestFinished(async ({ task }) => {
    const folder = process.env.CONSOLE_SCREENSHOTS;
    for (const width of [1280, 1024, 390]) {
      await page.setViewportSize({ width, height: 720 });
      await expect.poll(() => cutOff(page)).toEqual([]);
      await expect.poll(() => page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width);
      const name = `${task.name.replace(/\W+/g, '-').slice(0, 40)}-${width}.png`;
      if (folder) await page.screenshot({ path: join(folder, name), fullPage: true });
    }
    expect([trouble, await page.locator('main img:not(.brand img), main b').count()]).toEqual([[], 0]);
    await page.close();
  });
  await page.goto(`${adminUrl}/${hash}`);
  return {
    ...rig,
    page,
    shows: (text: string) => expect.poll(() => page.locator('main').innerText()).toContain(text),
    visit: (address: string) => page.goto(`${adminUrl}/#/${address}`),
    go: (name: string) => page.getByRole('link', { name, exact: true }).first().click(),
    press: (name: string) => page.getByRole('button', { name, exact: true }).first().click(),
    fill: (label: string, text: string) => page.getByLabel(label, { exact: true }).fill(text),
    /** Goes ahead in the confirmation dialog, and returns the dialog's text. */
    confirm: async () => {
      const text = await page.getByRole('dialog').innerText();
      await page.getByRole('dialog').getByRole('button').last().click();
      return text;
    },
    /** A double click whose second click comes once the page has changed, on whatever is then under the pointer. */
    doubleClick: async (target: Locator, untilChanged: () => Promise<unknown>) => {
      await target.hover();
      for (const clickCount of [1, 2]) {
        await page.mouse.down({ clickCount });
        await page.mouse.up({ clickCount });
        if (clickCount === 1) await untilChanged();
      }
    },
    /** The errors and the hint beside a field. */
    notesOf: (label: string) => page.getByLabel(label, { exact: true }).locator('+ .notes').innerText(),
  };
}
