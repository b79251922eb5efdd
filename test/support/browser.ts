import { chromium } from 'playwright-core';
import { findProgram } from '../../hack/toolchain/tools.ts';
import { onCleanUp } from './clean-up.ts';
import { requireThat } from './requirements.ts';

const findChromium = () => ['chromium', 'chromium-browser', 'google-chrome'].map(findProgram).find(Boolean);

export const requireChromium = (context) => requireThat(context, findChromium(), 'install chromium');

/** A headless Chromium that can resolve no host name, so that it reaches loopback addresses only. */
export async function startBrowser() {
  const args = ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  const browser = await chromium.launch({ executablePath: findChromium(), args });
  onCleanUp(() => browser.close());
  return {
    /** A page with no cookies or cache, every URL that it asks for, and the errors of its scripts. */
    async open(url) {
      const page = await browser.newPage({ viewport: { width: 1000, height: 720 } });
      onCleanUp(() => page.close());
      const [requested, errors] = [[], []];
      page.setDefaultTimeout(60_000);
      page.on('request', (request) => requested.push(request.url()));
      page.on('pageerror', (error) => errors.push(error.message));
      page.on('console', (line) => /Content Security Policy/.test(line.text()) && errors.push(line.text()));
      await page.goto(url);
      return { page, requested, errors };
    },
  };
}
