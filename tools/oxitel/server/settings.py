"""Django's settings. As they stand they keep nothing; `startup.open_data` adds a real database and secret key."""

import secrets

OXITEL_DEMO = False  # no login, and every device is shown
OXITEL_DEMO_PRESS = None  # in the demo, a function that presses the simulated board's button: (long: bool)

SECRET_KEY = secrets.token_urlsafe(48)
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# A home server is reached by any of its names and addresses, and no page builds a link from the Host header.
ALLOWED_HOSTS = ["*"]
ROOT_URLCONF = "oxitel.server.web.urls"
LOGIN_URL = "/login"
SESSION_COOKIE_NAME = "oxitel_session"
CSRF_COOKIE_NAME = "oxitel_csrf"
SESSION_COOKIE_AGE = 90 * 24 * 3600  # a screen on the wall must not log out every fortnight
DATA_UPLOAD_MAX_MEMORY_SIZE = 64 * 1024
TIME_ZONE = "UTC"
USE_I18N = False
LOGGING_CONFIG = None  # the runner sets logging up

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "oxitel.server",
    "oxitel.server.web",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "oxitel.server.web.middleware.security_headers",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "oxitel.server.web.access.page_frame",
            ]
        },
    }
]

AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "NumericPassword", "UserAttributeSimilarity")
]
