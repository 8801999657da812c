"""Pictures of an episode: the live window, replay, stills and video."""

import os
import warnings

# stdout stays parseable, and SIGTERM stays Python's instead of becoming a window event.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
warnings.filterwarnings("ignore", module="pygame.pkgdata")
